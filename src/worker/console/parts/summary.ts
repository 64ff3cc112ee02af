// The top of a preview's page, and of a synced route's.
import { html } from "hono/html";
import { howToConnect, portList } from "../../../client/wording.ts";
import type { Actor } from "../../../core/access/actor.ts";
import type { Markup } from "../../pages/layout.ts";
import { isPreview, type Outlook } from "../context.ts";
import { pathTo } from "../view.ts";
import { audienceInFull } from "./audience.ts";
import { opener, whyNoOpener } from "./open.ts";
import { endInFull, hasEnded, stateOf } from "./state.ts";
import { facts } from "./table.ts";
import { note, ownerOf } from "./words.ts";

export function titleOf(item: Outlook): Markup {
  const description = isPreview(item) && item.description;
  return html`<div class="heading"><div><h1>${item.label}</h1>${description && html`<p class="soft">${description}</p>`}</div>
${opener(item, "Open", "button")}</div>`;
}

export function summaryOf(actor: Actor, item: Outlook, more: Parameters<typeof facts>[0]): Markup {
  const address = isPreview(item) && item.protocol === "tcp" ? howToConnect(item) : item.url;
  const trail = pathTo("/audit", { sandbox: item.sandboxId });
  return html`<div class="panel">${facts([
    ["Now", stateOf(item)],
    ["Address", html`${address}${note(whyNoOpener(actor, item))}`],
    [hasEnded(item) ? "Who could open it" : "Who can open it", audienceInFull(item)],
    [hasEnded(item) ? "Ended" : "Ends", endInFull(item)],
    ["Org", ownerOf(item)],
    ["Sandbox", html`${item.sandboxId}, port ${portList(item)} · <a href="${trail}">its audit trail</a>`],
    ...more,
  ])}</div>`;
}
