// Finds out that the visitor's access has ended. A refusal or a closed socket may be the app's own doing,
// so it only leads to a question, and the gateway's answer decides.
import { KEEP_ALIVE_PATH } from "../core/translation/addresses.ts";
import { isNoticeShown, showNotice } from "./notice.ts";
import { page } from "./options.ts";
import { callGateway } from "./report.ts";
import { wrap } from "./wrap.ts";

/** Well within a session's hour, even when a background tab's timers run late. */
const KEEP_ALIVE_MS = 15 * 60 * 1000;
/** A burst of refusals makes one question. */
const GATHER_MS = 1000;
/** How often a page that shows the notice asks whether access is back. */
const RECHECK_MS = 10_000;
/** Codes above this are for a socket that has failed, or was ended for a reason. */
const LAST_PLAIN_CLOSE = 1005;

let isDue = false;

export function watchAccess(): void {
  if (page.hasSession) setInterval(ask, KEEP_ALIVE_MS);
  setInterval(() => isNoticeShown() && askSoon(), RECHECK_MS);
  // A frame of the same origin tells its parent by this event, so that there is one notice.
  for (const name of ["focus", "visibilitychange", KEEP_ALIVE_PATH]) addEventListener(name, askSoon);
  wrap(window, "WebSocket", { after: (socket: WebSocket) => socket.addEventListener("close", noteClose) });
}

/** For each answer that the page gets. */
export function noteStatus(url: string, status: number): void {
  if (status > 399 && url.startsWith(page.origin) && !url.endsWith(KEEP_ALIVE_PATH)) askSoon();
}

function noteClose({ code }: CloseEvent): void {
  if (code <= LAST_PLAIN_CLOSE) return;
  askSoon();
  // A socket is ended on newer knowledge than a request may be answered from.
  setTimeout(askSoon, page.staleMs);
}

function askSoon(): void {
  // A hidden page asks once it is looked at.
  if (isDue || document.hidden) return;
  isDue = true;
  setTimeout(ask, GATHER_MS);
}

function ask(): void {
  isDue = false;
  if (!page.admitted) return;
  // A forwardAuth service may redirect to where the page's policy allows no request.
  callGateway(KEEP_ALIVE_PATH, { redirect: "manual" }, takeAnswer);
}

/** The answer is empty while access holds. A failure without a notice says nothing about access. */
function takeAnswer(text: string): void {
  const notice = text && JSON.parse(text).notice;
  if (notice && frameElement) parent.dispatchEvent(new Event(KEEP_ALIVE_PATH));
  else if (notice !== undefined) showNotice(notice);
}
