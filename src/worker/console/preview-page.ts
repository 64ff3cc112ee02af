import { html } from "hono/html";
import { describeAccess, howToConnect, portList } from "../../client/wording.ts";
import { type Actor, roleOf } from "../../core/access/actor.ts";
import type { Link, List, Preview } from "../../core/api/types.ts";
import type { Markup } from "../pages/layout.ts";
import { previewActions } from "./forms.ts";
import { type Column, consolePage, olderLink, statusBadge, table, time } from "./frame.ts";

const LINK_COLUMNS: Column<Link>[] = [
  ["Link", ({ id }) => html`<code>${id}</code>`],
  ["Status", ({ status }) => statusBadge({ status, connected: null })],
  ["Made", ({ createdAt }) => time(createdAt)],
  ["Ends", ({ revokedAt, expiresAt }) => time(revokedAt ?? expiresAt)],
];

/** One preview, with its share links. Their URLs are not stored, so they cannot be shown again. */
export function previewPage(actor: Actor, preview: Preview, links: List<Link>): Response {
  const { id, label, url, status, protocol, sharing } = preview;
  const manages = roleOf(actor) === "manager" && status === "active";
  const address =
    protocol === "tcp" ? howToConnect(preview) : html`<a href="${url}" target="_blank" rel="noreferrer">${url}</a>`;
  const newPin = html`<form class="actions" method="post" action="/previews/${id}/pin"><button class="quiet">New PIN</button>
<span class="soft">The old one stops working, also for those who have entered it.</span></form>`;
  return consolePage(
    actor,
    label,
    html`<div class="heading"><h1>${label}</h1><a href="/">Back to the overview</a></div><div class="panel stack">
<div>${statusBadge(preview)}</div>
<div>Port ${portList(preview)} of ${preview.sandboxId}. ${status === "active" ? html`${describeAccess(preview).join(" ")}<br>${address}` : preview.revokedReason}</div>
${manages ? html`${previewActions(preview)}${sharing === "pin" ? newPin : null}` : null}</div>
<div class="heading"><h2>Links</h2></div>
${table(links.items, manages ? [...LINK_COLUMNS, ["Actions", linkActions]] : LINK_COLUMNS, "No links.")}
${olderLink(links.nextCursor, "cursor")}`,
  );
}

function linkActions({ id, status }: Link): Markup | null {
  if (status !== "active") return null;
  return html`<form class="actions" method="post" action="/links/${id}/revoke"><button class="quiet bad" aria-label="Revoke ${id}">Revoke link</button></form>`;
}
