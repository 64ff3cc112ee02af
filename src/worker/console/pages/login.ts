import { html } from "hono/html";
import type { PortholeError } from "../../../core/errors.ts";
import { START_PATH } from "../../identity/grants.ts";
import { renderPage } from "../../pages/layout.ts";
import type { Visit } from "../../visit/visit.ts";
import { pathTo } from "../view.ts";
import { refusal } from "./error.ts";

interface Login {
  /** The path to go on to. */
  next: string;
  error?: PortholeError;
  news?: keyof typeof NEWS | undefined;
}

const NEWS = {
  "signed out": { title: "You are signed out", text: "Your session of the console has ended." },
  "not done": {
    title: "That was not done",
    text: "Your session had ended, so nothing was changed. Sign in to get back to where you were, then do it again.",
  },
};

export function loginPage({ request, settings }: Visit, { next, error, news }: Login): Response {
  const told = news && NEWS[news];
  const signIn = html`<a class="button" href="${pathTo(START_PATH, { path: next })}">Sign in</a><p class="soft">Or open it with a key.</p>`;
  const title = told?.title ?? "Porthole console";
  const body = html`${told && html`<p>${told.text}</p>`}${settings.oidc && signIn}
<form method="post" action="/login"><input type="hidden" name="next" value="${next}"><label for="key">API key or admin token</label>
<input id="key" name="key" type="password" autocomplete="off" required>
${error?.code === "invalid_token" && html`<p class="problem" role="alert">${error.message}</p>`}
<button class="${settings.oidc && "secondary"}">Open the console</button></form>`;
  return error ? refusal(request, error, title, body) : renderPage({ title, body });
}
