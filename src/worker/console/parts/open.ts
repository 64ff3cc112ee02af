// The way into a preview, from its name.
import { html } from "hono/html";
import { type Actor, roleOf } from "../../../core/access/actor.ts";
import { randomName } from "../../../core/credentials/secrets.ts";
import type { Markup } from "../../pages/layout.ts";
import { isPreview, type Outlook } from "../context.ts";
import { hasEnded } from "./state.ts";

/** The life of the link that lets its owner or a manager in. */
export const OWN_LINK_MINUTES = 15;

/** Lets the gateway know a form that is sent twice. */
export function onceField(): Markup {
  return html`<input type="hidden" name="once" value="${randomName(20)}">`;
}

/** A control that opens it in a new tab. Null where the console cannot let this actor in. */
export function opener(item: Outlook, text: string, className: string): Markup | null {
  if (hasEnded(item) || (isPreview(item) && item.protocol === "tcp")) return null;
  if (item.sharing !== "link")
    return html`<a class="${className}" href="${item.url}" target="_blank" rel="noreferrer">${text}</a>`;
  if (!isPreview(item) || !item.manageable) return null;
  return html`<form method="post" action="/previews/${item.id}/open" target="_blank" rel="noopener">${onceField()}
<button class="${className}" title="Opens with a new link that lasts ${OWN_LINK_MINUTES} minutes">${text}</button></form>`;
}

export function whyNoOpener(actor: Actor, item: Outlook): string | undefined {
  if (hasEnded(item) || item.sharing !== "link") return undefined;
  if (!isPreview(item)) return "It opens only from a signed URL, which comes from its controller and not from here.";
  if (item.manageable) return undefined;
  if (roleOf(actor) === "member") return "It opens only from a link. Ask whoever shared it, or a manager.";
  return "It opens only from a link, and a viewer cannot make one. Ask a manager, or whoever shared it.";
}
