import { variesByAll } from "../../src/core/http/caching.ts";
import { addMark, CODING_MARKS, findMark, removeMarks } from "../../src/core/http/entity-tags.ts";
import { type HeaderPairs, headerOf, type OpenHead, type ResponseHead } from "../../src/tunnel/protocol.ts";

// What the connector's compression means for headers. A strong tag names exact bytes, so each coding has its own.

/** What a page's own script asks for is not passed on compressed, and must not be served such a copy. */
const VARIES_BY = "Accept-Encoding, Sec-Fetch-Dest";

/** The request as the app should get it. */
export function withAppsOwnTags(head: OpenHead): OpenHead {
  const isMarked = ([name, value]: HeaderPairs[0]): boolean =>
    (name === "if-none-match" || name === "if-match") && value.includes("~");
  if (!head.headers.some(isMarked)) return head;
  return {
    ...head,
    headers: head.headers.map((pair) => (isMarked(pair) ? [pair[0], removeMarks(pair[1], CODING_MARKS)] : pair)),
  };
}

/** The headers of a response as it leaves the tunnel, in lower case. `passedOn` says that it stays compressed beyond the Worker. */
export function headersOf(
  { status, headers, compressed }: ResponseHead,
  asked: OpenHead,
  passedOn: boolean,
): HeaderPairs {
  let pairs = lowerCased(headers);
  const etag = headerOf(pairs, "etag") ?? "";
  const held = status === 304 && findMark(headerOf(asked.headers, "if-none-match") ?? "", CODING_MARKS);
  const mark = passedOn ? compressed : held;
  if (mark && etag && !etag.startsWith("W/"))
    pairs = pairs.map((pair) => (pair[0] === "etag" ? ["etag", addMark(etag, mark)] : pair));
  const vary = headerOf(pairs, "vary");
  if (held && vary && !variesByAll(vary)) pairs.push(["vary", VARIES_BY]);
  if (!compressed) return pairs;
  // Ranges are of the app's own bytes.
  const kept = pairs.filter(([name]) => name !== "content-length" && !(passedOn && name === "accept-ranges"));
  if (passedOn && !variesByAll(vary)) kept.push(["vary", VARIES_BY]);
  return [...kept, ["content-encoding", compressed]];
}

export function lowerCased(pairs: HeaderPairs): HeaderPairs {
  return pairs.map(([name, value]) => [name.toLowerCase(), value]);
}
