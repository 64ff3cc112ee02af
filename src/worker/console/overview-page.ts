import { html } from "hono/html";
import { portList } from "../../client/wording.ts";
import { type Actor, roleOf } from "../../core/access/actor.ts";
import type { List, Preview, Sandbox } from "../../core/api/types.ts";
import type { Markup } from "../pages/layout.ts";
import { previewActions } from "./forms.ts";
import { badge, type Column, consolePage, olderLink, table, time } from "./frame.ts";

const PREVIEW_COLUMNS: Column<Preview>[] = [
  ["Preview", previewName],
  ["Sandbox", (preview) => html`${preview.sandboxId}<small>port ${portList(preview)}</small>`],
  ["Tier", ({ sharing }) => html`<span class="word">${sharing}</span>`],
  [
    "Status",
    ({ status, revokedReason }) =>
      html`${badge(status, status === "active" ? "good" : "soft")}${revokedReason && html`<small>${revokedReason}</small>`}`,
  ],
  ["Expires", ({ expiresAt }) => time(expiresAt)],
];

const SANDBOX_COLUMNS: Column<Sandbox>[] = [
  ["Sandbox", ({ id }) => html`<strong>${id}</strong>`],
  ["Org", ({ orgId, projectId }) => [orgId, projectId].filter(Boolean).join(" / ") || null],
  [
    "Status",
    ({ status, enabled }) =>
      status !== "active" ? badge(status, "soft") : enabled ? badge(status, "good") : badge("disabled", "bad"),
  ],
  ["Tunnel", tunnelHealth],
  ["Last active", ({ lastActiveAt }) => time(lastActiveAt)],
  ["Expires", ({ expiresAt }) => time(expiresAt)],
];

export function overviewPage(
  actor: Actor,
  show: "active" | "all",
  previews: List<Preview>,
  sandboxes: List<Sandbox>,
): Response {
  const actions: Column<Preview>[] = roleOf(actor) === "manager" ? [["Actions", previewActions]] : [];
  const toggle =
    show === "all" ? html`<a href="/">Show active only</a>` : html`<a href="/?show=all">Show ended too</a>`;
  return consolePage(
    actor,
    "Overview",
    html`<div class="heading"><h1>Previews</h1>${toggle}</div>
${table(previews.items, [...PREVIEW_COLUMNS, ...actions], "No previews. porthole expose makes one.")}
${olderLink(previews.nextCursor, "previews", show)}
<div class="heading"><h2>Sandboxes</h2></div>
${table(sandboxes.items, SANDBOX_COLUMNS, "No sandboxes. porthole sandbox create registers one.")}
${olderLink(sandboxes.nextCursor, "sandboxes", show)}`,
  );
}

function previewName({ label, url, status, protocol, description, metadata, warning }: Preview): Markup {
  const opens = status === "active" && protocol === "http";
  const notes = [description, ...Object.entries(metadata).map((pair) => pair.join(": "))].filter(Boolean);
  return html`<strong>${opens ? html`<a href="${url}" target="_blank" rel="noreferrer">${label}</a>` : label}</strong>
${notes.map((text) => html`<small>${text}</small>`)}${warning && html`<small class="bad">${warning}</small>`}`;
}

function tunnelHealth({ status, connections, openStreams }: Sandbox): Markup | null {
  if (status !== "active") return null;
  if (connections === 0) return badge("offline", "bad");
  return html`${badge("connected", "good")}<small>${connections} of 2 connections, ${openStreams} open</small>`;
}
