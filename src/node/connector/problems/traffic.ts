// Symptoms in the app's answers to visitors. Every browser looks alike from here, also one that reports nothing.
import { mediaTypeOf } from "../../../core/http/media-types.ts";
import { type HeaderPairs, headerOf, type OpenHead, type ResponseHead } from "../../../tunnel/protocol.ts";
import { bodiesOf, readText } from "../inspector/bodies.ts";
import type { Recording } from "../inspector/recording.ts";
import { RULES } from "./causes/index.ts";
import { type Answer, isPage, type Symptom, urlOfRequest } from "./symptom.ts";

const MOST_HEADER_CHARACTERS = 8 * 1024;
const WATCHERS = RULES.flatMap(({ watches }) => watches ?? []);

/** Asked of every answer, so it looks at a header or two and no more. */
export function looksWrong(request: OpenHead, response: ResponseHead): boolean {
  const { status, headers } = response;
  if (status >= 400) return true;
  if (status >= 300 && /^(?:\w+:)?\/\//.test(headerOf(headers, "location") ?? "")) return true;
  if (WATCHERS.some((watches) => watches(request, response))) return true;
  if (status !== 200 || mediaTypeOf(headerOf(headers, "content-type"))?.essence !== "text/html") return false;
  return !isPage({ wantedAs: headerOf(request.headers, "sec-fetch-dest") });
}

export function symptomOf(recording: Recording, response: ResponseHead): Symptom {
  const { head } = recording;
  const url = urlOfRequest(head);
  const answer: Answer = {
    method: head.method,
    wantedAs: headerOf(head.headers, "sec-fetch-dest"),
    requestHeaders: cut(head.headers),
    status: response.status,
    headers: cut(response.headers),
    body: readText(bodiesOf(recording)[1]).text ?? "",
  };
  return {
    seenBy: "connector",
    kind: isPage(answer) || answer.wantedAs === "empty" ? "request" : "asset",
    port: head.to as number,
    status: response.status,
    page: isPage(answer) ? url : (headerOf(answer.requestHeaders, "referer") ?? ""),
    url,
    answer,
  };
}

/** Long ones go first, since those are cookies as a rule. */
function cut(headers: HeaderPairs): HeaderPairs {
  let room = MOST_HEADER_CHARACTERS;
  const fits = ([name, value]: [string, string]): boolean => {
    const size = name.length + value.length;
    if (size > room) return false;
    room -= size;
    return true;
  };
  const kept = new Set([...headers].sort((a, b) => a[1].length - b[1].length).filter(fits));
  return headers.filter((pair) => kept.has(pair));
}
