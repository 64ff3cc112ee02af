import { html } from "hono/html";
import { isFramed, wantsPage } from "../../core/access/fetch-metadata.ts";
import type { PortholeError } from "../../core/errors.ts";
import { safeReturnPath, splitUrl } from "../../core/http/paths.ts";
import { spliceSignedToken } from "../../core/http/query.ts";
import { errorFooter } from "./details.ts";
import { type Markup, type Page, renderPage } from "./layout.ts";
import { refusedFormPage, type WayIn } from "./refused-form.ts";
import { SCRIPT } from "./script.ts";
import { type State, stateOf } from "./states.ts";

const RETRY_SECONDS = 3;

/** An empty address is the page's own, so no page has to repeat a link's token. */
export const NEW_TAB_BUTTON: Markup = html`<a class="button" href="" target="_blank" rel="noopener" data-here>Open in a new tab</a>`;

/** JSON, or for a browser a page that says what to do next. `page` replaces parts of that page. */
export function errorResponse(request: Request, error: PortholeError, page: Partial<Page> = {}): Response {
  const { code, message, status } = error;
  const response = wantsPage(request.headers)
    ? renderPage(pageOf(request, error, page))
    : Response.json({ error: { code, message } }, { status });
  response.headers.set("porthole-error", code);
  response.headers.set("cache-control", "no-store");
  if (error.retryAfter !== undefined) response.headers.set("retry-after", String(error.retryAfter));
  if (status === 401) response.headers.set("www-authenticate", 'Bearer realm="porthole"');
  return response;
}

/** The page for a state, by the kind of request: a page, a frame or a form. */
export function statePage(request: Request, error: PortholeError, state: State, wayIn?: WayIn): Partial<Page> {
  if (request.method !== "GET") return refusedFormPage(error, state, wayIn);
  const { title, happened, next, retry } = state;
  const byItself = retry === "by itself";
  // A new tab has the cookies that a frame on another site lacks.
  const mayOpenInTab = isFramed(request.headers) && /^(?:unauthenticated|origin_refused)$/.test(error.code);
  return {
    title,
    refresh: byItself ? { seconds: RETRY_SECONDS, to: pathOf(request) } : undefined,
    body: html`<p>${happened}</p>
${byItself && html`<p data-retry="${RETRY_SECONDS}">This page keeps trying, and turns into the app once that answers.</p>`}
<p class="soft">${next}</p>
${retry && html`<a class="button" href="" data-reload>Try again${byItself && " now"}</a>`}
${mayOpenInTab && NEW_TAB_BUTTON}${errorFooter(error)}`,
  };
}

function pathOf({ url }: Request): string {
  const { path, query } = splitUrl(url).target;
  return safeReturnPath(path + spliceSignedToken(query).query);
}

function pageOf(request: Request, error: PortholeError, given: Partial<Page>): Page {
  const state = stateOf(error.code);
  return {
    title: state.title,
    body: html``,
    status: error.status,
    script: SCRIPT,
    // No button here changes anything, and an embedded preview should be able to say what is wrong.
    framedBy: ["*"],
    ...(given.body ? undefined : statePage(request, error, state)),
    ...given,
  };
}
