import { html } from "hono/html";
import type { ErrorCode, PortholeError } from "../../../core/errors.ts";
import { errorResponse } from "../../pages/error.ts";
import type { Markup } from "../../pages/layout.ts";
import type { Visit } from "../../visit/visit.ts";

/** A title, and what the operator can do next. */
const ADVICE: Partial<Record<ErrorCode, [title: string, next: string]>> = {
  bad_request: ["The console cannot use that", "Go back, and check what you entered."],
  not_found: ["Not found", "It may belong to another org, or have ended so long ago that it is forgotten."],
  forbidden: ["Not allowed", "Ask a manager of your org, or the gateway's operator."],
  origin_refused: ["Another site sent this", "If you meant to do it, do it from the console."],
  invalid_grant: ["Sign-in did not finish", "Go back to the console to start over."],
  unauthenticated: ["Your key no longer works", "Go back to the console, and sign in again."],
  rate_limited: ["Too much at once", "Wait a minute, then try again."],
  quota_exceeded: ["Your org is at a limit", "The gateway's operator can raise it."],
  gateway_unavailable: ["The gateway did not answer", "Try again in a moment. If it lasts, run porthole doctor."],
  storage_full: ["The gateway's storage is full", "Its operator has to make room."],
};

export function errorPage({ request }: Visit, error: PortholeError, back: string): Response {
  const { code, status, message } = error;
  const [title, next] = ADVICE[code] ?? ["That did not work", "Go back to see how things stand."];
  const outcome = request.method === "POST" && html`<p><strong>${outcomeOf(error)}</strong></p>`;
  const body = html`<p>${message}</p>${outcome}<p class="soft">${next}</p>
<a class="button" href="${back}">Back to the console</a><p class="soft"><code>${status} ${code}</code></p>`;
  return refusal(request, error, title, body);
}

/** An error's status and headers, with nothing of the page that a preview's visitor would get. */
export function refusal(request: Request, error: PortholeError, title: string, body: Markup): Response {
  // The pages' script then keeps a reload from sending the form again.
  const marked = request.method === "POST" ? html`<div data-refused-form>${body}</div>` : body;
  return errorResponse(request, error, { title, body: marked, framedBy: undefined });
}

/** An answer can be lost after the change was made. */
function outcomeOf({ code }: PortholeError): string {
  return code === "gateway_unavailable"
    ? "It may or may not have been done. Look before you repeat it."
    : "Nothing was changed.";
}
