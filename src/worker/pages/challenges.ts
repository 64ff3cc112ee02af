// The pages of refusals that the visitor can do something about.
import { html } from "hono/html";
import type { PortholeError } from "../../core/errors.ts";
import { errorFooter } from "./details.ts";
import { NEW_TAB_BUTTON } from "./error.ts";
import { type Page, renderPage } from "./layout.ts";

/** `path` is the page that was asked for. */
export function pinPage(error: PortholeError, action: string, path: string, problem?: string): Partial<Page> {
  return {
    title: "Enter the PIN",
    // The app may send the browser anywhere, and browsers hold a form's redirects to form-action too.
    formsMayLeave: true,
    body: html`<p class="soft" id="hint">The person who shared this preview with you has its six-digit PIN.</p>
<form method="post" action="${action}" data-path="${path}">
<input type="hidden" name="path" value="${path}">
<label for="pin">PIN</label>
<input id="pin" name="pin" class="pin" inputmode="numeric" autocomplete="one-time-code" required autofocus
 aria-describedby="${problem ? "problem" : "hint"}" aria-invalid="${String(!!problem)}">
${problem && html`<p class="problem" id="problem" role="alert">${problem}</p>`}
<button>Open the preview</button></form>${errorFooter(error)}`,
  };
}

export function backInPage(): Response {
  return renderPage({
    title: "You are back in",
    body: html`<p>Close this tab, and carry on in the one that you came from.</p>
<a class="button secondary" href="/">Open the preview here</a>`,
  });
}

/** For a frame in which a sign-in, a PIN or a change of account would not work, or would not be safe. */
export function openInTabPage(error: PortholeError, title: string): Partial<Page> {
  return {
    title,
    body: html`<p>That cannot be done inside another page. Open the preview in a tab of its own.</p>
${NEW_TAB_BUTTON}${errorFooter(error)}`,
  };
}
