// The overview's tables.
import { html } from "hono/html";
import { portList } from "../../../client/wording.ts";
import type { Sandbox, SkippedRoute } from "../../../core/api/types.ts";
import type { Markup } from "../../pages/layout.ts";
import { isPreview, type Outlook } from "../context.ts";
import { pathTo, type View } from "../view.ts";
import { audienceInBrief } from "./audience.ts";
import { opener } from "./open.ts";
import { endInBrief, stateOf } from "./state.ts";
import { type Column, table } from "./table.ts";
import { actorInWords, badge, counted, note, ownerOf, time } from "./words.ts";

export const SANDBOX_COLUMNS: Column<Sandbox>[] = [
  ["Sandbox", (sandbox) => html`<strong>${sandbox.id}</strong>${madeBy(sandbox)}`],
  ["Now", sandboxState],
  ["Last visit", ({ lastActiveAt }) => time(lastActiveAt)],
  ["Ends", ({ endedAt, expiresAt }) => time(endedAt ?? expiresAt) ?? "No end set"],
  ["Org", ownerOf],
];

export const SKIPPED_COLUMNS: Column<SkippedRoute>[] = [
  ["Route", ({ label }) => html`<strong>${label || "(no label)"}</strong>`],
  ["Why", ({ reason }) => reason],
  ["Source", ({ source }) => source],
];

export function outlookTable(view: View, heading: string, items: Outlook[], none: Markup | string): Markup {
  const columns: Column<Outlook>[] = [
    [heading, (item) => identityOf(view, item)],
    ["Who can open it", audienceInBrief],
    ["Now", stateOf],
    ["Ends", endInBrief],
    ["Org", (item) => html`${ownerOf(item)}${note(`${item.sandboxId}, port ${portList(item)}`)}`],
  ];
  const idOf = (item: Outlook): string => (isPreview(item) ? item.id : `route-${item.label}`);
  return html`<div class="outlooks">${table(items, columns, { none, idOf, actions: (item) => actionsOn(view, item) })}</div>`;
}

function madeBy({ createdBy }: { createdBy: string | null }): Markup | null {
  return note(createdBy && `by ${actorInWords(createdBy)}`);
}

function pageOf(item: Outlook, view: View): string {
  return pathTo(isPreview(item) ? `/previews/${item.id}` : `/routes/${item.label}`, view);
}

/** A name that cannot open its preview leads to the page that says why. */
function identityOf(view: View, item: Outlook): Markup {
  const name = opener(item, item.label, "name") ?? html`<a class="name" href="${pageOf(item, view)}">${item.label}</a>`;
  const about = isPreview(item) ? item.description : `Synced by ${item.source}`;
  return html`${name}${about && html`<div class="about">${about}</div>`}${note(item.url)}${isPreview(item) && madeBy(item)}`;
}

function actionsOn(view: View, item: Outlook): Markup {
  const details = html`<a class="plain" href="${pageOf(item, view)}" aria-label="Details of ${item.label}">Details</a>`;
  if (!isPreview(item) || item.status !== "active" || !item.manageable) return details;
  const revoke = pathTo(`/previews/${item.id}/revoke`, { ...view, from: "list" });
  return html`${details}<a class="plain" href="${revoke}" aria-label="Revoke ${item.label}">Revoke</a>`;
}

function sandboxState({ status, enabled, connections, openStreams, connectorVersion }: Sandbox): Markup {
  if (status !== "active") return badge(status === "expired" ? "Expired" : "Destroyed", "soft");
  if (!enabled) return badge("Disabled", "warn");
  if (connections === 0) return badge("Offline", "bad");
  const version = connectorVersion ? `, connector ${connectorVersion}` : "";
  return html`${badge("Connected", "good")}${note(`${connections} of 2 connections, ${counted(openStreams, "open stream")}${version}`)}`;
}
