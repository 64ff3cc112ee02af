import { html } from "hono/html";
import { wantsPage } from "../../core/access/fetch-metadata.ts";
import type { ErrorCode, PortholeError } from "../../core/errors.ts";
import { type Markup, type Page, renderPage } from "./layout.ts";

const ASK_FOR_A_LINK = "Ask whoever shared it for a new link.";
const TRY_AGAIN = "Try again in a moment.";
const RETRY_SECONDS = 3;

/** A title, and what the visitor can do next. */
const ADVICE: Partial<Record<ErrorCode, [title: string, next: string]>> = {
  unauthenticated: [
    "This preview is not public",
    "Open the full link that you were given, or ask its owner for access.",
  ],
  invalid_token: ["This link does not work", `Check that you copied all of it. ${ASK_FOR_A_LINK}`],
  token_expired: ["Link expired", ASK_FOR_A_LINK],
  expired: ["No longer available", ASK_FOR_A_LINK],
  wrong_preview: ["Wrong link", ASK_FOR_A_LINK],
  invalid_grant: ["Sign-in did not finish", "Open the preview again to start over."],
  login_failed: ["Sign-in did not finish", "Open the preview again to start over."],
  forbidden: ["No access", "Ask the preview's owner to let you in."],
  network_refused: ["No access from here", "Connect to the right network or VPN, then reload."],
  origin_refused: ["Blocked for your safety", "Open the preview in a tab of its own."],
  not_found: ["Nothing here", "Check the address. If it worked before, ask whoever shared it for a new one."],
  rate_limited: ["Too many requests", "Wait a little, then reload."],
  preview_unavailable: ["Waiting for the app", "It may still be starting."],
  auth_unavailable: ["Sign-in is unavailable", `${TRY_AGAIN} If it lasts, tell the gateway's operator.`],
  sandbox_disabled: ["This sandbox is paused", "Ask its owner to enable it, then reload."],
  misconfigured: ["The gateway is not set up", "Its operator has to correct the settings."],
  gateway_unavailable: ["The gateway is busy", TRY_AGAIN],
};

/** JSON, or for a browser a page that says what to do next. `page` replaces parts of that page. */
export function errorResponse(request: Request, error: PortholeError, page: Partial<Page> = {}): Response {
  const { code, message, status } = error;
  const response = wantsPage(request.headers)
    ? renderPage({ ...errorPage(error, request.method === "GET"), ...page })
    : Response.json({ error: { code, message } }, { status });
  response.headers.set("porthole-error", code);
  response.headers.set("cache-control", "no-store");
  if (error.retryAfter !== undefined) response.headers.set("retry-after", String(error.retryAfter));
  if (status === 401) response.headers.set("www-authenticate", 'Bearer realm="porthole"');
  return response;
}

/** The cause in the gateway's own terms, folded away. */
export function errorFooter({ status, code, message }: PortholeError): Markup {
  return html`<details class="details"><summary>Details for the preview's owner</summary>
<p>${message}</p><p><code>${status} ${code}</code></p></details>`;
}

function errorPage(error: PortholeError, repeatable: boolean): Page {
  const [title, next] = ADVICE[error.code] ?? ["That did not work", "Go back and try again."];
  const retries = repeatable && error.code === "preview_unavailable";
  return {
    title,
    status: error.status,
    refresh: retries ? RETRY_SECONDS : undefined,
    // Nothing here can be clicked, and an embedded preview should be able to say what is wrong.
    framedBy: ["*"],
    body: html`<p>${error.message}</p>
<p class="soft">${next} ${retries && "This page tries again by itself."}</p>${errorFooter(error)}`,
  };
}
