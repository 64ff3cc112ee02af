import { html } from "hono/html";
import type { Actor } from "../../../core/access/actor.ts";
import type { ApiKey } from "../../../core/api/types.ts";
import type { Markup } from "../../pages/layout.ts";
import { consolePage, notice } from "../parts/frame.ts";
import { type Column, table } from "../parts/table.ts";
import { badge, clockTime, note, ownerOf, time } from "../parts/words.ts";

interface KeysView {
  /** Where `porthole login` gives keys, if it does. */
  api: string | undefined;
  oneIsGone: boolean;
}

const COLUMNS: Column<ApiKey>[] = [
  ["Key", ({ id, name }) => html`<strong class="key-name">${name ?? "No name"}</strong>${note(id)}`],
  ["Status", (key) => (hasExpired(key) ? badge("Expired", "soft") : badge("Active", "good"))],
  ["Org", (key) => html`${ownerOf(key)}${note(key.maxSharing && `shares at most as ${key.maxSharing}`)}`],
  ["Made", ({ createdAt }) => html`${time(createdAt)}${note(clockTime(createdAt))}`],
  ["Ends", ({ expiresAt }) => time(expiresAt) ?? "No end set"],
];

export function keysPage(actor: Actor, keys: ApiKey[], { api, oneIsGone }: KeysView): Response {
  const none = api
    ? html`You have no keys. <code>porthole login ${api} --browser</code> makes one.`
    : "You have no keys.";
  const actions = ({ id }: ApiKey): Markup =>
    html`<a class="plain" href="/keys/${id}/revoke" aria-label="Revoke key ${id}">Revoke</a>`;
  return consolePage(
    actor,
    "Your keys",
    html`<div class="heading top"><div><h1>Your keys</h1>
<p class="soft">Revoking a key ends what was shared with it. Otherwise your shares go on until a week after your last key has expired.</p></div></div>
${oneIsGone && notice(html`<p><strong>That key is no longer among yours.</strong> What was shared with it has ended.</p>`)}
${table(keys, COLUMNS, { none, actions })}`,
  );
}

export function revokeKeyPage(actor: Actor, key: ApiKey): Response {
  const isInUse = actor.kind === "key" && actor.id === key.id;
  return consolePage(
    actor,
    "Revoke this key?",
    html`<form class="panel question" method="post" action="/keys/${key.id}/revoke"><h1>Revoke this key?</h1>
<p class="soft">${[key.name, key.id, ownerOf(key)].filter(Boolean).join(" · ")}</p>
<p>The key stops working. Every sandbox, preview and link that was made with it ends too, and their visitors are cut off. This cannot be undone.</p>
${isInUse && html`<p>You opened the console with this key, so you will be signed out.</p>`}
<div class="buttons"><button class="danger">Revoke key</button><a class="button secondary" href="/keys">Cancel</a></div></form>`,
  );
}

function hasExpired({ expiresAt }: ApiKey): boolean {
  return expiresAt !== null && Date.parse(expiresAt) <= Date.now();
}
