import { html } from "hono/html";
import { type Actor, roleOf } from "../../core/access/actor.ts";
import { fromNow } from "../../core/time/relative-time.ts";
import { LOGO, type Markup, renderPage } from "../pages/layout.ts";
import { CONSOLE_STYLE } from "./style.ts";

/** A column's heading, and how to get its cell. */
export type Column<T> = [heading: string, cell: (item: T) => Markup | string | number | null];

export function consolePage(actor: Actor, title: string, content: Markup): Response {
  const tab = (path: string, name: string): Markup =>
    html`<a href="${path}" aria-current="${name === title ? "page" : "false"}">${name}</a>`;
  return renderPage({
    title,
    wide: true,
    style: CONSOLE_STYLE,
    body: html`<header>${LOGO}<strong>Porthole</strong>
<nav aria-label="Console">${tab("/", "Overview")}${tab("/audit", "Audit trail")}</nav>
<form method="post" action="/logout"><span class="soft">${whoIs(actor)} · ${roleOf(actor)}</span>
<button class="quiet">Sign out</button></form></header><main class="wide">${content}</main>`,
  });
}

/** On a narrow screen the style sheet turns each row into a card, with `data-label` as the headings. */
export function table<T>(items: T[], columns: Column<T>[], none: string): Markup {
  if (items.length === 0) return html`<p class="panel soft">${none}</p>`;
  const row = (item: T): Markup =>
    html`<tr>${columns.map(([heading, cell]) => html`<td data-label="${heading}"><div>${cell(item) ?? "–"}</div></td>`)}</tr>`;
  return html`<table><thead><tr>${columns.map(([heading]) => html`<th scope="col">${heading}</th>`)}</tr></thead>
<tbody>${items.map(row)}</tbody></table>`;
}

export function olderLink(
  cursor: string | null,
  name: string,
  view: Record<string, string> = {},
  text = "Older",
): Markup | null {
  return cursor === null
    ? null
    : html`<p><a href="?${String(new URLSearchParams({ ...view, [name]: cursor }))}">${text}</a></p>`;
}

export function time(at: string | null): Markup | null {
  return at === null ? null : html`<time datetime="${at}" title="${at}">${fromNow(at)}</time>`;
}

export function badge(text: string, tone: "good" | "bad" | "soft"): Markup {
  return html`<span class="badge ${tone}">${text}</span>`;
}

/** An active preview whose tunnel is down opens for nobody, which is what its owner wants to know. */
export function statusBadge({ status, connected }: { status: string; connected: boolean | null }): Markup {
  if (connected === false) return html`${badge("offline", "bad")}<small>Its connector is not connected</small>`;
  return badge(status, status === "active" ? "good" : "soft");
}

function whoIs(actor: Actor): string {
  if (actor.kind === "user") return actor.name;
  return actor.kind === "key"
    ? `API key of ${[actor.orgId, actor.projectId].filter(Boolean).join(" / ")}`
    : "Admin token";
}
