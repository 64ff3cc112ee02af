import { html } from "hono/html";
import { displayName, type Identity } from "../../core/access/policy.ts";
import { renderPage } from "./layout.ts";

export function signedInPage(identity: Identity): Response {
  return renderPage({
    title: "You are signed in",
    body: html`<p>This browser is signed in as <strong>${displayName(identity)}</strong>.</p>
<p class="soft">Signing out closes every preview that you opened here by signing in.</p>
<form method="post" action="/logout"><button>Sign out</button></form>`,
  });
}

export function signedOutPage(): Response {
  return renderPage({
    title: "You are signed out",
    body: html`<p>To sign in again, also with another account, open the address of a preview. Those that you opened with a link or a PIN stay open.</p>
<p class="soft">The account that you used, such as your work account, may still be signed in on other sites. On a shared computer, sign out of it too.</p>`,
  });
}

/** The provider may still remember the visitor, and let them in unasked. Signing out stops that. */
export function notSignedInPage(): Response {
  return renderPage({
    title: "You are not signed in",
    body: html`<p>To sign in, open the address of a preview.</p>
<p class="soft">The sign-in service may still remember you, and let you in without asking. To make it ask, sign out.</p>
<form method="post" action="/logout"><button class="secondary">Sign out</button></form>`,
  });
}
