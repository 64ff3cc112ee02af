import { html } from "hono/html";
import { type Actor, roleOf } from "../../../core/access/actor.ts";
import { LOGO, type Markup, type Page, renderPage } from "../../pages/layout.ts";
import { hasOwnKeys } from "../context.ts";
import { CONSOLE_STYLE } from "../style.ts";

export function consolePage(actor: Actor, title: string, content: Markup, more: Partial<Page> = {}): Response {
  const tab = (path: string, name: string): Markup =>
    html`<a href="${path}" aria-current="${name === title ? "page" : "false"}">${name}</a>`;
  return renderPage({
    ...more,
    title,
    wide: true,
    style: CONSOLE_STYLE,
    body: html`<header><div class="bar"><span class="brand">${LOGO}<strong>Porthole</strong></span>
<nav aria-label="Console">${tab("/", "Overview")}${tab("/audit", "Audit trail")}${hasOwnKeys(actor) && tab("/keys", "Your keys")}</nav>
<form method="post" action="/logout"><span class="soft">${whoIs(actor)} · ${roleOf(actor)}</span>
<button class="plain">Sign out</button></form></div></header><main class="wide">${content}</main>`,
  });
}

export function backLink(path: string, text: string): Markup {
  return html`<p class="back"><a class="plain" href="${path}"><span aria-hidden="true">←&nbsp;</span>${text}</a></p>`;
}

/** Says what has just happened. */
export function notice(content: Markup): Markup {
  return html`<div class="notice" role="status">${content}</div>`;
}

function whoIs(actor: Actor): string {
  if (actor.kind === "user") return actor.name;
  return actor.kind === "key"
    ? `API key of ${[actor.orgId, actor.projectId].filter(Boolean).join(" / ")}`
    : "Admin token";
}
