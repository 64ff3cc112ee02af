import { html } from "hono/html";
import { displayName, type Identity, shortcomingOf } from "../../core/access/policy.ts";
import type { PortholeError } from "../../core/errors.ts";
import { errorFooter } from "./error.ts";
import type { Page } from "./layout.ts";

/** Says who is signed in, and nothing about who would be admitted. */
export function wrongAccountPage(
  error: PortholeError,
  identity: Identity,
  links: { switch: string; signOut: string },
): Partial<Page> {
  return {
    body: html`<p>You are signed in as <strong>${displayName(identity)}</strong>, and that account cannot open this preview.${shortcomingOf(identity)}</p>
<p class="soft">Ask its owner to let you in, use another account, or <a href="${links.signOut}">sign out</a>.</p>
<a class="button" href="${links.switch}" target="_top">Switch account</a>${errorFooter(error)}`,
  };
}
