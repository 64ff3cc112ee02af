// Answers and errors that look like failures, and are how apps and browsers work.
import { headerOf } from "../../../../tunnel/protocol.ts";
import { ORDINARY, type Rule } from "../rule.ts";
import { isPage, type Symptom, withoutQuery } from "../symptom.ts";

/** What browsers, their tools and dev servers' overlays ask for by themselves. */
const UNASKED =
  /\/(?:favicon\.ico|apple-touch-icon[\w-]*\.png|browserconfig\.xml)$|\.(?:[cm]?[jt]sx?|css)\.map$|\/\.well-known\/(?:appspecific\/|traffic-advice)|\/__nextjs_|\.hot-update\.json$/;
const PREFETCH_HEADERS = ["sec-purpose", "purpose", "x-moz", "next-router-prefetch"];
/** An app's ways to say no: not signed in, a conflict, a form with mistakes, too fast. */
const REFUSALS = [401, 402, 409, 410, 412, 416, 422, 423, 428, 429];
/** A refusal for one of these is the preview's address at work, and no visitor's mistake. */
const ABOUT_ADDRESS = /\b(?:csrf|xsrf|cors|origin|host)\b|DisallowedHost|authenticity/i;
/** An abort, a browser's own remark, and how Next.js leaves a page. */
const HARMLESS =
  /^(?:Uncaught )?(?:AbortError|CanceledError|ResizeObserver loop|Error: NEXT_(?:REDIRECT|NOT_FOUND|HTTP_ERROR))/;
const FROM_EXTENSION = /^[^/]*-extension:\/\//;

export const ordinaryAnswer: Rule = {
  cause: "ordinary",
  diagnose: (symptom) => (isHarmless(symptom) || isOrdinary(symptom) ? ORDINARY : undefined),
};

function isHarmless({ message = "", stack = "" }: Symptom): boolean {
  return HARMLESS.test(message) || FROM_EXTENSION.test(stack);
}

function isOrdinary({ kind, url = "", status = 0, answer }: Symptom): boolean {
  if (kind !== "request" && kind !== "asset") return false;
  if (UNASKED.test(withoutQuery(url))) return true;
  if (status < 400 || status >= 500) return false;
  if (answer) {
    const said = (name: string): string | undefined => headerOf(answer.requestHeaders, name);
    if (PREFETCH_HEADERS.some(said)) return true;
    if (status !== 404 && ABOUT_ADDRESS.test(answer.body) && [400, 403, 422].includes(status)) return false;
    // Someone has typed the address, or a program has tried it. A link of the app's own that leads nowhere is a problem.
    if (isPage(answer) && said("sec-fetch-site") !== "same-origin") return true;
  }
  if (kind === "asset") return false;
  const isRead = answer?.method === "GET";
  return REFUSALS.includes(status) || (status === 400 && !isRead) || (status === 403 && isRead);
}
