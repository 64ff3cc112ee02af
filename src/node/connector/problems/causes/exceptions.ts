// What a page throws or logs, with its place in the source.

import { withoutSecrets } from "../../masking/code.ts";
import { linesOf } from "../../source-maps/frames.ts";
import { lineOf, mapStack, type OwnFrame, placeText } from "../../source-maps/index.ts";
import { watchFrame } from "../edits.ts";
import type { Diagnosis, Rule, Surroundings } from "../rule.ts";
import { isSamePage, type Symptom, withoutQuery } from "../symptom.ts";

/** Deeper frames are a framework's, and differ from one occurrence to the next. */
const TELLING_FRAMES = 3;
const SHOWN_CHARACTERS = 200;
const HYDRATION =
  /Hydration (?:failed|completed but)|tree hydrated but|hydration (?:error|\w+ mismatch)|error while hydrating|match server-rendered HTML|did not match\. Server|React error #4(?:18|23|25)\b/i;
/** What React and Next.js log beside an error. */
const COMMENTARY = /The above error occurred in|An error occurred in the <|\[Fast Refresh\]/;
/** How Chromium, Firefox, WebKit and axios say that a request got no answer, no JSON, or a bad status. */
export const NO_ANSWER = /Failed to fetch|NetworkError when|TypeError: Load failed|Network Error|module script failed/;
export const NO_JSON =
  /is not valid JSON|end of JSON input|JSON\.parse:|JSON Parse error|did not match the expected pattern/;
const BAD_STATUS = /failed with status code/;

export const hydrationMismatch: Rule = {
  cause: "hydration_mismatch",
  async diagnose(symptom, surroundings) {
    if (!HYDRATION.test(symptom.message ?? "")) return undefined;
    return {
      ...(await thrown(symptom, surroundings)),
      subject: withoutQuery(symptom.page),
      title: "Hydration mismatch",
      fix:
        "The server's HTML differs from the browser's first render; the message shows where. Look for a date, a random " +
        "value, a locale, window or storage read while rendering, and move that into an effect; or for invalid nesting, " +
        "such as a div in a p.",
    };
  },
};

export const exception: Rule = {
  cause: "exception",
  diagnose: (symptom, surroundings) => (followsRequest(symptom) ? undefined : uncaught(symptom, surroundings)),
};

/** It stands below the failed requests, so that one of those can explain it. */
export const exceptionAfterRequest: Rule = { cause: "exception", diagnose: uncaught };

export const consoleError: Rule = {
  cause: "console_error",
  async diagnose(symptom, surroundings) {
    if (symptom.kind !== "console") return undefined;
    const found = await thrown(symptom, surroundings);
    const fix = found.untrusted?.source
      ? "The page caught this error and logged it. Start at its source, the first place in the app's own code."
      : "The page logged this as an error. Find the call, and mend what it complains of.";
    return { ...found, title: "Console error", fix };
  },
};

function followsRequest({ message = "" }: Symptom): boolean {
  return [NO_ANSWER, NO_JSON, BAD_STATUS].some((words) => words.test(message));
}

async function uncaught(symptom: Symptom, surroundings: Surroundings): Promise<Diagnosis | undefined> {
  if (symptom.kind !== "exception") return undefined;
  const found = await thrown(symptom, surroundings);
  return { ...found, title: "Exception", fix: fixFor(found.untrusted ?? {}) };
}

function fixFor({ source, stack }: NonNullable<Diagnosis["untrusted"]>): string {
  if (source) return "Nothing caught this. Start at its source, the first place in the app's own code.";
  return stack
    ? "Nothing caught this, and no frame of its stack could be placed in the app's own code. Go by the message, and by what that page hands to the library."
    : "Nothing caught this, and it has no stack. Look for where that page throws or rejects with this value.";
}

async function thrown(symptom: Symptom, surroundings: Surroundings): Promise<Omit<Diagnosis, "title" | "fix">> {
  const { stack, own } = await mapStack(symptom.stack ?? "", surroundings);
  const [first] = own;
  const code = first && codeAt(first);
  // A line's number changes with every edit above it, and a framework reports one error by several ways.
  const place = first && [first.file, code ?? first.line, first.column];
  return {
    subject: JSON.stringify([gistOf(symptom), place ?? servedPlaceOf(symptom)]),
    untrusted: { stack: stack || undefined, source: first && placeText(first), code },
    explains: echoesOf(symptom),
    isOver: endingOf(symptom, own.slice(0, TELLING_FRAMES).map(watchFrame), surroundings),
  };
}

function gistOf({ message = "" }: Symptom): string {
  return message.replace(/^Uncaught (?:\(in promise\) )?/, "").split("\n")[0] as string;
}

/** A rejected value has no stack, so its page is all that says where it came from. */
function servedPlaceOf({ kind, stack = "", page }: Symptom): unknown {
  const frames = linesOf(stack).flatMap(({ frame }) => frame ?? []);
  const places = frames.slice(0, TELLING_FRAMES).map(({ url, line, column }) => [withoutQuery(url), line, column]);
  return places.length > 0 || kind === "console" ? places : withoutQuery(page);
}

function codeAt({ text, line, column = 1 }: OwnFrame): string | undefined {
  const whole = lineOf(text, line);
  if (!whole) return undefined;
  const start = whole.length > SHOWN_CHARACTERS ? Math.max(column - SHOWN_CHARACTERS / 2, 0) : 0;
  // Some more is masked than shown, since the cut may part a secret from its name.
  const from = Math.max(start - SHOWN_CHARACTERS, 0);
  const masked = withoutSecrets(whole.slice(from, start + SHOWN_CHARACTERS));
  return structuredClone(masked.slice(-SHOWN_CHARACTERS).trim());
}

/** The same error in the console, and the 500 of a page whose rendering on the server has met it too. */
function echoesOf(symptom: Symptom): (other: Symptom) => boolean {
  const gist = gistOf(symptom).replace(/^\w*Error: /, "");
  return (other) => {
    if (!isSamePage(symptom, other)) return false;
    if (other.answer?.wantedAs === "document") return other.status === 500;
    const { kind, message = "" } = other;
    return kind === "console" && ((gist.length > 3 && message.includes(gist)) || COMMENTARY.test(message));
  };
}

/** A page that is only loaded again says nothing about what takes a click. */
function endingOf(
  { afterInput = true, page }: Symptom,
  edits: ReturnType<typeof watchFrame>[],
  { visits }: Surroundings,
): NonNullable<Diagnosis["isOver"]> {
  const hasStayedAway = afterInput ? undefined : visits.watchForReload(page);
  return async (now) => hasStayedAway?.() || (await Promise.all(edits.map((isEdited) => isEdited(now)))).includes(true);
}
