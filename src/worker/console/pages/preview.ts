import { html } from "hono/html";
import type { Actor } from "../../../core/access/actor.ts";
import type { List } from "../../../core/api/types.ts";
import type { Markup } from "../../pages/layout.ts";
import type { LinkWithMaker, PreviewOutlook } from "../context.ts";
import { backLink, consolePage } from "../parts/frame.ts";
import { type News, newsOf } from "../parts/news.ts";
import { onceField } from "../parts/open.ts";
import { COPY_SCRIPT } from "../parts/secret.ts";
import { linkEnd } from "../parts/state.ts";
import { summaryOf, titleOf } from "../parts/summary.ts";
import { type Column, pager, table } from "../parts/table.ts";
import { actorInWords, badge, clockTime, note, time } from "../parts/words.ts";
import { pathTo, type View } from "../view.ts";

interface PreviewDetails {
  preview: PreviewOutlook;
  links: List<LinkWithMaker>;
  /** Of this page of links. */
  cursor: string | undefined;
  news: News;
}

const LINK_STATES = { active: "Active", revoked: "Revoked", expired: "Expired" };

export function previewPage(actor: Actor, view: View, details: PreviewDetails): Response {
  const { preview, news } = details;
  const manages = preview.manageable && preview.status === "active";
  const metadata = Object.entries(preview.metadata).map(([name, value]) => html`<div>${name}: ${value}</div>`);
  const summary = summaryOf(actor, preview, [
    ["May be called from", preview.allowedOrigins?.join(", ")],
    ["May be framed by", preview.embedOrigins?.join(", ")],
    ["Metadata", metadata.length > 0 ? html`${metadata}` : null],
    ["Made by", preview.createdBy && actorInWords(preview.createdBy)],
    ["Made", html`${time(preview.createdAt)}, as <code>${preview.id}</code>`],
  ]);
  return consolePage(
    actor,
    preview.label,
    html`${backLink(pathTo("/", view), "Back to the overview")}${titleOf(preview)}${newsOf(preview, news)}
<div class="columns">${summary}${manages && actionsOn(preview, view)}</div>${linksOf(details, view, manages)}`,
    { script: news.secret && COPY_SCRIPT },
  );
}

function actionsOn({ id, sharing }: PreviewOutlook, view: View): Markup {
  const pathOf = (action: string): string => pathTo(`/previews/${id}/${action}`, view);
  const newPin = html`<form method="post" action="${pathOf("pin")}">${onceField()}<h2>Replace the PIN</h2>
${note("The old one stops working, also for those who have entered it.")}<button class="secondary">New PIN</button></form>`;
  return html`<div class="panel tasks"><form method="post" action="${pathOf("links")}">${onceField()}<h2>Share it</h2>
${note(sharing === "link" ? "Each link can be revoked by itself." : "On this tier a link leads here, and lets nobody in by itself.")}
<div class="buttons"><select name="ttl" aria-label="How long the new link lasts">
<option value="3600">For 1 hour</option><option value="28800">For 8 hours</option><option value="86400">For 24 hours</option></select>
<button class="secondary">New link</button></div></form>
${sharing === "pin" && newPin}
<div><h2>End it</h2>${note("Shuts everyone out, and cannot be undone.")}
<a class="button secondary bad" href="${pathOf("revoke")}">Revoke preview</a></div></div>`;
}

function linksOf({ preview, links, cursor }: PreviewDetails, view: View, manages: boolean): Markup {
  const columns: Column<LinkWithMaker>[] = [
    ["Link", ({ id }) => html`<code>${id}</code>`],
    ["Status", ({ status }) => badge(LINK_STATES[status], status === "active" ? "good" : "soft")],
    ["Made by", ({ madeBy }) => actorInWords(madeBy)],
    ["Made", ({ createdAt }) => html`${time(createdAt)}${note(clockTime(createdAt))}`],
    ["Ends", ({ revokedAt, expiresAt }) => time(revokedAt) ?? linkEnd(preview, expiresAt)],
  ];
  const actions = ({ id, status }: LinkWithMaker): Markup | null => {
    if (status !== "active") return null;
    const path = pathTo(`/links/${id}/revoke`, { ...view, cursor });
    return html`<a class="plain" href="${path}" aria-label="Revoke link ${id}">Revoke link</a>`;
  };
  const pathAt = (at: string | undefined): string =>
    `${pathTo(`/previews/${preview.id}`, { ...view, cursor: at })}#links`;
  return html`<section id="links"><div class="heading"><h2>Links</h2></div>
${table(links.items, columns, { none: "No links.", ...(manages && { actions }) })}${pager("links", cursor, links.nextCursor, pathAt)}</section>`;
}
