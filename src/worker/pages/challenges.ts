import { html } from "hono/html";
import type { PortholeError } from "../../core/errors.ts";
import { errorFooter } from "./error.ts";
import type { Page } from "./layout.ts";

// The pages of refusals that the visitor can do something about.

export function pinPage(action: string, path: string, problem?: string): Partial<Page> {
  return {
    title: "Enter the PIN",
    // The app may send the browser anywhere, and browsers hold a form's redirects to form-action too.
    formsMayLeave: true,
    body: html`<p class="soft" id="hint">Whoever shared this preview has a six-digit PIN for it.</p>
<form method="post" action="${action}">
<input type="hidden" name="path" value="${path}">
<label for="pin">PIN</label>
<input id="pin" name="pin" class="pin" inputmode="numeric" autocomplete="one-time-code" required autofocus
 aria-describedby="${problem ? "problem" : "hint"}" aria-invalid="${String(!!problem)}">
${problem && html`<p class="problem" id="problem" role="alert">${problem}</p>`}
<button>Open the preview</button></form>`,
  };
}

/** Inside another site's frame neither the sign-in's cookies nor the provider's page would work. */
export function openInTabPage(error: PortholeError, url: string): Partial<Page> {
  return {
    title: "Sign in to see this",
    body: html`<p>Signing in does not work inside another site.</p>
<a class="button" href="${url}" target="_blank" rel="noopener">Open in a new tab</a>${errorFooter(error)}`,
  };
}
