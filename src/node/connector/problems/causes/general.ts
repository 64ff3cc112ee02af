// A request that has failed, when no rule knows why: the answer itself, and where to look.
import { headerOf } from "../../../../tunnel/protocol.ts";
import { isOfKind } from "../../walk/fetch-file.ts";
import { findCallers, haveStoppedCalling } from "../callers.ts";
import { placeOf } from "../ledger.ts";
import { type Diagnosis, ORDINARY, type Rule, type Surroundings, type Verdict } from "../rule.ts";
import { type Answer, isPage, isSamePage, type Symptom } from "../symptom.ts";
import { NO_ANSWER, NO_JSON } from "./exceptions.ts";

const ENTITIES = new Map(Object.entries({ lt: "<", gt: ">", amp: "&", quot: '"', "#39": "'", "#x27": "'", nbsp: " " }));

/** A page's call that its own server has failed. That is likelier a cause than the exception which follows. */
export const failedCall: Rule = {
  cause: "failed_request",
  diagnose(symptom, surroundings) {
    const { kind, url = "", status, answer } = symptom;
    const isCall = kind === "request" && status && isOwn(url) && (!answer || answer.wantedAs === "empty");
    return isCall ? failed(symptom, surroundings) : undefined;
  },
};

/** A page itself, a program's request, another site's answer, or none at all. */
export const failedRequest: Rule = {
  cause: "failed_request",
  diagnose: (symptom, surroundings) => (symptom.kind === "request" ? failed(symptom, surroundings) : undefined),
};

export const failedAsset: Rule = {
  cause: "failed_asset",
  diagnose: (symptom, surroundings) => (symptom.kind === "asset" ? failed(symptom, surroundings) : undefined),
};

async function failed(symptom: Symptom, surroundings: Surroundings): Promise<Verdict> {
  const { kind, status, url = "", answer, seenBy } = symptom;
  if (seenBy !== "browser" && (status ?? 0) < 400) return ORDINARY;
  const subject = `${answer?.method ?? "GET"} ${placeOf(url)}`;
  const what = answer && isPage(answer) && answer.wantedAs ? "page" : kind;
  return {
    subject,
    title: status ? `Failed ${what} (${status})` : `Failed ${what}`,
    fix: fixFor(symptom),
    untrusted: { method: answer?.method, body: answer && wordsOf(answer) },
    explains: (other) => isSamePage(symptom, other) && followsFrom(symptom, other.message ?? ""),
    isOver: await endingOf(subject, symptom, surroundings),
  };
}

function isOwn(url: string): boolean {
  return placeOf(url).startsWith(":");
}

/** Whether an exception or a logged error says no more than that this request has failed. */
function followsFrom({ kind, status, url = "" }: Symptom, message: string): boolean {
  if (kind === "asset") return NO_ANSWER.test(message) && message.includes(url);
  if (!status) return NO_ANSWER.test(message) && !message.includes("module");
  return (
    NO_JSON.test(message) || new RegExp(`(?:HTTP|status|code|failed|Error)\\W{1,3}${status}\\b`, "i").test(message)
  );
}

/** The ledger ends it once it succeeds. This is for a request that is no longer made, and a file that is there now. */
async function endingOf(
  subject: string,
  { kind, url = "", page, status, answer, afterInput }: Symptom,
  surroundings: Surroundings,
): Promise<NonNullable<Diagnosis["isOver"]>> {
  const { visits } = surroundings;
  const isByPage = !answer || !isPage(answer);
  const known = { ...visits.requests.get(subject) };
  known.afterInput = afterInput ?? known.afterInput;
  // A server's error is mended in the server, as a rule.
  if ((status ?? 0) < 500) known.callers ??= await findCallers(url, surroundings);
  visits.requests.set(subject, known);
  const takesInput = known.afterInput ?? answer?.method !== "GET";
  const hasStayedAway = isByPage && !takesInput ? visits.watchForReload(page) : undefined;
  const isMissingFile = kind === "asset" && status === 404;
  return async (now) => {
    if (hasStayedAway?.()) return true;
    if (known.callers && (await haveStoppedCalling(known.callers, now))) return visits.requests.delete(subject) || true;
    const file = isMissingFile ? await now.files.read(url, "script") : undefined;
    return file?.status === 200 && !isOfKind(file.headers, "document");
  };
}

/** An error page begins with its styles, so only its text is of use. */
function wordsOf({ body, headers }: Answer): string | undefined {
  if (!/html/i.test(headerOf(headers, "content-type") ?? "")) return body.trim() || undefined;
  const text = body.replace(/<(script|style|svg)\b.*?(?:<\/\1>|$)|<[^<>]*(?:>|$)/gis, " ");
  const plain = text.replace(/&(#?\w{2,4});/g, (entity, name) => ENTITIES.get(name) ?? entity);
  return plain.replace(/\s+/g, " ").trim() || undefined;
}

function fixFor({ url = "", status, answer }: Symptom): string {
  if (/^\w+:\/\//.test(url) && !isOwn(url)) {
    return status
      ? `Another site answered ${status}. Check the address, and what the page sends there.`
      : "The browser could not use another site's answer. Check the address, that it is https, and that its CORS rules admit the preview's origin.";
  }
  if (!status)
    return "It did not load. If the app never got the request, check the page's content security policy; if it did, the answer's status and type.";
  if (status === 404) return "The app has nothing at this path. Correct the path, or add what is missing.";
  if (status === 405)
    return "The app has this path, but not for this method. Correct the method, or add a handler for it.";
  const hasWords = !!answer && !!wordsOf(answer);
  if (status === 502 && !hasWords)
    return "Check that the port is listening. If it is, the app itself answered 502: check the server that it proxies this path to.";
  if (status < 500) return `The request was refused with ${status}. That response's body should say why.`;
  return hasWords
    ? `The app answered ${status}. The start of its body is quoted; look at the server's code for this path.`
    : `The app answered ${status}, and gave no reason. Look at the server's code for this path, which has probably thrown, or at the server that it proxies this path to.`;
}
