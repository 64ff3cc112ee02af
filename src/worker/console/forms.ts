import { html, raw } from "hono/html";
import { renderSVG } from "uqr";
import { audienceOf } from "../../client/wording.ts";
import type { Actor } from "../../core/access/actor.ts";
import type { NewLink, Preview, SharedPreview } from "../../core/api/types.ts";
import type { PortholeError } from "../../core/errors.ts";
import { START_PATH } from "../identity/grants.ts";
import { errorResponse } from "../pages/error.ts";
import { type Markup, renderPage } from "../pages/layout.ts";
import type { Visit } from "../visit/visit.ts";
import { consolePage, time } from "./frame.ts";

export function loginPage({ request, settings }: Visit, error?: PortholeError): Response {
  const page = {
    title: "Porthole console",
    framedBy: undefined,
    body: html`${settings.oidc && html`<a class="button" href="${START_PATH}">Sign in</a><p class="soft">Or open it with a key.</p>`}
<form method="post" action="/login"><label for="key">API key or admin token</label>
<input id="key" name="key" type="password" autocomplete="off" required>
${error?.code === "invalid_token" && html`<p class="problem" role="alert">${error.message}</p>`}
<button>Open the console</button></form>`,
  };
  return error ? errorResponse(request, error, page) : renderPage(page);
}

/** The required reason is also what keeps a stray click from revoking. */
export function previewActions({ id, label, status }: Preview): Markup | null {
  if (status !== "active") return null;
  return html`<div class="actions"><form method="post" action="/previews/${id}/links">
<select name="ttl" aria-label="How long a new link for ${label} lasts">
<option value="3600">1 h</option><option value="28800">8 h</option><option value="86400">24 h</option></select>
<button class="quiet">New link</button></form>
<form method="post" action="/previews/${id}/revoke">
<input name="reason" placeholder="Reason" aria-label="Reason for revoking ${label}" maxlength="500" size="12" required>
<button class="quiet bad">Revoke</button></form></div>`;
}

export function newLinkPage(actor: Actor, preview: Preview, link: NewLink): Response {
  return consolePage(
    actor,
    "New link",
    html`<div class="heading"><h1>A new link for ${preview.label}</h1></div><div class="panel">
<p>Copy it now: it is not shown again. It expires ${time(link.expiresAt)}. ${audienceOf(preview)}</p>
<p><code class="secret">${link.url}</code></p>
<div class="qr" role="img" aria-label="The link as a QR code">${raw(renderSVG(link.url, { border: 3 }))}</div>
<p><a href="/">Back to the overview</a></p></div>`,
  );
}

export function newPinPage(actor: Actor, { id, label, url, pin }: SharedPreview): Response {
  return consolePage(
    actor,
    "New PIN",
    html`<div class="heading"><h1>A new PIN for ${label}</h1></div><div class="panel">
<p>Copy it now: it is not shown again. It opens <a href="${url}" target="_blank" rel="noreferrer">${url}</a>.</p>
<p><code class="secret pin">${pin}</code></p>
<p><a href="/previews/${id}">Back to ${label}</a></p></div>`,
  );
}
