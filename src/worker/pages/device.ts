// The pages on which a person approves `porthole login --browser`. None has a script, and nobody may frame one.
import { html } from "hono/html";
import { displayName, type Identity } from "../../core/access/policy.ts";
import { PortholeError } from "../../core/errors.ts";
import type { Tier } from "../../core/routes/route.ts";
import { MEMBER_KEY_SECONDS } from "../../core/settings/login.ts";
import { fromNow } from "../../core/time/relative-time.ts";
import { DEVICE_PATH } from "../identity/device-logins.ts";
import { errorResponse } from "./error.ts";
import { type Markup, renderPage } from "./layout.ts";

interface Account {
  identity: Identity;
  switchUrl: string;
}

interface Approval extends Account {
  login: { machine: string | null; address: string | null; at: number };
  ticket: string;
  orgIds: string[];
  maxSharing: Tier;
  /** This browser's. */
  ownAddress: string | undefined;
}

const STYLE = `
#code{letter-spacing:.15em;text-transform:uppercase}
dl{margin:1rem 0}
dl>div{display:grid;grid-template-columns:6rem minmax(0,1fr);gap:0 .75rem;padding:.45rem 0;border-top:1px solid var(--line)}
dt,small{color:var(--soft)}
dd{margin:0}
small{display:block}
bdi{display:block;overflow:hidden}
.caution{padding:.6rem .9rem;border-left:4px solid var(--bad);background:var(--page)}`;

export function codePage(request: Request, account: Account, error?: PortholeError): Response {
  const title = "Log in a terminal";
  const body = html`<p>Type the code that <code>porthole login</code> shows in your own terminal.</p>
<form method="post" action="${DEVICE_PATH}"><label for="code">Code</label>
<input id="code" name="code" class="pin" maxlength="32" autocomplete="off" autocapitalize="characters" spellcheck="false" aria-invalid="${String(!!error)}" required autofocus>
${error && html`<p class="problem" role="alert">${error.message}</p>`}<button>Continue</button></form>${signedInAs(account)}`;
  return error ? refusal(request, error, title, body) : renderPage({ title, body, style: STYLE });
}

export function approvalPage({ identity, login, ticket, orgIds, maxSharing, ownAddress }: Approval): Response {
  const fact = (name: string, value: Markup | string): Markup => html`<div><dt>${name}</dt><dd>${value}</dd></div>`;
  const isHere = login.address === ownAddress;
  const comparison = isHere
    ? html`<small>The same as this browser's.</small>`
    : html`<small class="problem">Not this browser's address.</small>`;
  const choice = html`<label for="org">Org</label><select id="org" name="org">${orgIds.map((id) => html`<option value="${id}">${id}</option>`)}</select>`;
  return renderPage({
    title: "Give this machine a key?",
    style: STYLE,
    body: html`<p>It gets a member key, with which it shares apps and manages those shares as <strong>${displayName(identity)}</strong>. It can also open your org's private previews, and read its lists.</p>
<dl>${fact("Machine", login.machine ? html`<bdi>${login.machine}</bdi><small>Its own word, which is not checked.</small>` : "It gave no name")}
${fact("Address", login.address ? html`${login.address}${comparison}` : "Unknown")}
${fact("Asked", fromNow(new Date(login.at).toISOString(), Math.max(Date.now(), login.at)))}
${orgIds.length === 1 && fact("Org", html`${orgIds[0]}`)}
${fact("Lasts", `${MEMBER_KEY_SECONDS / 86_400} days`)}
${fact("Shares", html`At most on the <code>${maxSharing}</code> tier`)}</dl>
<p class="caution"><strong>Approve only a login that you started yourself.</strong> If someone else gave you this code, approving gives them your access.</p>
<form method="post" action="${DEVICE_PATH}/decision"><input type="hidden" name="ticket" value="${ticket}">
${orgIds.length === 1 ? html`<input type="hidden" name="org" value="${orgIds[0]}">` : choice}
<div class="buttons"><button name="decision" value="approve">Approve</button><button name="decision" value="deny" class="secondary">Deny</button></div></form>`,
  });
}

export function decidedPage(approved: boolean, keysUrl: string): Response {
  if (!approved)
    return renderPage({ title: "Login denied", body: html`<p>No key was made, and the code is spent.</p>` });
  return renderPage({
    title: "Login approved",
    body: html`<p>Go back to your terminal. You can close this tab.</p>
<p class="soft">You can revoke the key at any time, under <a href="${keysUrl}">your keys</a> in the console.</p>`,
  });
}

export function noOrgPage(request: Request, account: Account): Response {
  const error = new PortholeError("forbidden", "This account is in none of the orgs whose people may log in.");
  const body = html`<p>${error.message}</p>
<p class="soft">Ask the gateway's operator for a key, or to name your org in <code>PORTHOLE_LOGIN_ORGS</code>. Ctrl-C ends the login in your terminal.</p>${signedInAs(account)}`;
  return refusal(request, error, "No key for this account", body);
}

export function refusedPage(request: Request, error: PortholeError): Response {
  const body = html`<p>${error.message}</p><p class="soft">Your terminal shows whether it is logged in. Running <code>porthole login</code> again gives a new code.</p>
<a class="button" href="${DEVICE_PATH}">Type a code</a>`;
  return refusal(request, error, "That was not done", body);
}

function signedInAs({ identity, switchUrl }: Account): Markup {
  return html`<p class="soft">Signed in as ${displayName(identity)}. <a href="${switchUrl}">Switch account</a></p>`;
}

function refusal(request: Request, error: PortholeError, title: string, body: Markup): Response {
  return errorResponse(request, error, { title, body, style: STYLE, script: undefined, framedBy: undefined });
}
