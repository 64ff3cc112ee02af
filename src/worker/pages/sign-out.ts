import { html } from "hono/html";
import { displayName, type Identity } from "../../core/access/policy.ts";
import { renderPage } from "./layout.ts";

export function confirmSignOutPage(identity: Identity | undefined): Response {
  return renderPage({
    title: "Sign out?",
    body: html`${identity && html`<p>You are signed in as <strong>${displayName(identity)}</strong>.</p>`}
<p class="soft">This ends your access to every preview that you opened by signing in.</p>
<form method="post" action="/logout"><button>Sign out</button></form>`,
  });
}

export function signedOutPage(): Response {
  return renderPage({
    title: "You are signed out",
    body: html`<p>Previews will ask you to sign in again.</p>
<p class="soft">On a shared computer, also sign out of your identity provider: it may still remember you.</p>`,
  });
}
