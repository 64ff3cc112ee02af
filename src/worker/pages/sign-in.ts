import { html } from "hono/html";
import { displayName, type Identity, shortcomingOf } from "../../core/access/policy.ts";
import type { PortholeError } from "../../core/errors.ts";
import { errorFooter } from "./details.ts";
import { type Markup, type Page, renderPage } from "./layout.ts";

// Only the browser knows an address's fragment, and a visit to the provider loses it. So the tab keeps the address
// that was asked for, under the name of that trip, and the pages on the way back put it into their links.

const KEEP_ADDRESS = `{
const link = document.getElementById("onward");
try { sessionStorage.setItem(link.dataset.trip, link.dataset.address + location.hash); } catch {}
location.replace(link.href);
}`;

/** A link with `data-leads="to"` is the address itself. One with `"through"` carries it in its `path` parameter. */
const RESTORE_ADDRESS = `for (const link of document.querySelectorAll("[data-leads]")) {
const { leads, trip } = link.dataset;
if (!trip && location.hash) link.hash = location.hash;
try {
const asked = new URL(trip && sessionStorage.getItem(trip));
const url = leads === "to" ? asked : new URL(link.href);
if (leads === "through") url.searchParams.set("path", asked.pathname + asked.search);
url.hash = asked.hash;
link.href = url;
link.closest("[hidden]")?.removeAttribute("hidden");
} catch {}
}`;

const RESTORE_AND_GO_ON = `${RESTORE_ADDRESS}
location.replace(document.getElementById("onward").href);`;

/** Stands for a moment before the provider's form. */
export function leavingPage(providerUrl: string, trip: string, address: string): Response {
  return renderPage({
    title: "Taking you to sign in",
    script: KEEP_ADDRESS,
    body: html`${goOnWithoutScript(providerUrl)}
<a class="button" id="onward" href="${providerUrl}" data-trip="${trip}" data-address="${address}">Continue</a>`,
  });
}

/** Stands for a moment after it. `url` holds a grant, so this is for `auth.<domain>` alone. */
export function returningPage(url: string, trip: string): Response {
  return renderPage({
    title: "Taking you to your page",
    script: RESTORE_AND_GO_ON,
    body: html`${goOnWithoutScript(url)}
<a class="button" id="onward" href="${url}" data-trip="${trip}" data-leads="through">Continue</a>`,
  });
}

/** A refresh without delay takes the page's place in the history, as the scripts do. */
function goOnWithoutScript(url: string): Markup {
  return html`<noscript><meta http-equiv="refresh" content="0; url=${url}"></noscript>
<p class="soft">If nothing happens, use the button.</p>`;
}

const SETBACKS = {
  denied: ["Sign-in did not finish", "It was cancelled, or the sign-in service did not let that account through."],
  failed: [
    "Sign-in did not finish",
    "The sign-in service reported a problem. If it happens again, tell whoever sent you here.",
  ],
  slow: ["Sign-in took too long", "A sign-in has to be finished within 10 minutes."],
  spent: ["This sign-in is over", "It was used already, or is out of date. That can happen after Back or a reload."],
  needless: [
    "You are already signed in",
    "This page is left over from signing in. That can happen after Back or a reload.",
  ],
  down: [
    "Sign-in is unavailable",
    "The sign-in service is not working just now. Wait a moment. If it lasts, tell whoever sent you here.",
  ],
  unknown: [
    "Sign-in did not finish",
    "It began in another browser or long ago, or this browser blocks cookies. Open the address that you were given again, in this browser.",
  ],
  stale: [
    "This sign-in is over",
    "It was used already, is out of date, or began in another browser. If you keep landing here, allow cookies for this site.",
  ],
} as const;

export type Setback = keyof typeof SETBACKS;

/** How a visitor whose sign-in failed can go on. */
export interface WayOn {
  /** The page that was asked for. Opening it starts a sign-in only if one is needed. */
  address?: string | undefined;
  /** Under which the tab may have kept more of that address. Without one, the fragment is the page's own. */
  trip?: string | undefined;
  switchUrl?: string | undefined;
  /** Who is signed in all the same. */
  identity?: Identity | undefined;
}

/** Nothing here goes on by itself, so a failure that lasts cannot become a loop. */
export function setbackPage(error: PortholeError, setback: Setback, way: WayOn): Partial<Page> {
  const { address, trip, switchUrl, identity } = way;
  const isNeedless = identity !== undefined && (setback === "spent" || setback === "slow");
  const [title, explanation] = SETBACKS[isNeedless ? "needless" : setback];
  const mayBeSignedIn = identity !== undefined || setback === "stale";
  return {
    title,
    script: RESTORE_ADDRESS,
    body: html`<p>${explanation}</p>
${identity && html`<p>You are signed in as <strong>${displayName(identity)}</strong>.</p>`}
<div ${address ? "" : "hidden"}><div class="buttons">
<a class="button" href="${address ?? "/"}" data-trip="${trip}" data-leads="to">${mayBeSignedIn ? "Continue" : "Try again"}</a>
${switchUrl && html`<a class="button secondary" href="${switchUrl}" data-trip="${trip}" data-leads="through">Use another account</a>`}
</div></div>${errorFooter(error)}`,
  };
}

/** Says who is signed in, and nothing about who would be admitted. */
export function wrongAccountPage(
  error: PortholeError,
  identity: Identity,
  links: { switch: string; signOut: string },
): Partial<Page> {
  return {
    title: "No access with this account",
    script: RESTORE_ADDRESS,
    body: html`<p>You are signed in as <strong>${displayName(identity)}</strong>, and that account cannot open this preview.${shortcomingOf(identity)}</p>
<p class="soft">Use another account, or ask whoever shared the preview to let this one in.</p>
<div class="buttons"><a class="button" href="${links.switch}" target="_top" data-leads="through">Switch account</a>
<a class="button secondary" href="${links.signOut}" target="_top">Sign out</a></div>${errorFooter(error)}`,
  };
}
