import { BoundedMap } from "../bounded-map.ts";

export type HeaderPairs = [name: string, value: string][];

/** https://www.rfc-editor.org/rfc/rfc9110#section-7.6.1 */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  ...["connection", "keep-alive", "proxy-authenticate", "proxy-authorization", "proxy-connection"],
  ...["te", "trailer", "transfer-encoding", "upgrade", "http2-settings"],
]);

/** What code that only reads headers needs. */
export interface HeaderReader {
  get(name: string): string | null;
  has(name: string): boolean;
}

/**
 * A copy of some headers, by lower-case name. A request is asked for some twenty headers that it
 * mostly lacks, and each question to the runtime's own `Headers` is a costly call out of JavaScript.
 */
export class HeaderMap implements HeaderReader {
  readonly entries = new Map<string, string>();

  constructor(headers: { forEach(each: (value: string, name: string) => void): void }) {
    headers.forEach((value, name) => {
      this.entries.set(name, value);
    });
  }

  get(name: string): string | null {
    return this.entries.get(name) ?? null;
  }

  has(name: string): boolean {
    return this.entries.has(name);
  }
}

/** The items of a comma-separated header value. */
export function commaList(value: string | null | undefined): string[] {
  // Not by a pattern with `\s*`, which takes quadratic time on a long run of spaces.
  return value
    ? value
        .split(",")
        .map((item) => item.trim())
        .filter(Boolean)
    : [];
}

/** All values of one name, as a list. The pairs' names must be in lower case. */
export function joinedValues(pairs: HeaderPairs, wanted: string): string {
  let all = "";
  for (const [name, value] of pairs) if (name === wanted) all = all ? `${all}, ${value}` : value;
  return all;
}

const ODD_WORDS = new Map(["WebSocket", "ETag", "DNT", "MD5"].map((word) => [word.toLowerCase(), word]));
const spellings = new BoundedMap<string, string>(500);

/** A lower-case name as browsers spell it in HTTP/1.1. Names have no case, but some apps match them as if they had. */
export function usualSpelling(name: string): string {
  let spelt = spellings.get(name);
  if (spelt === undefined) {
    spelt = name.replace(/[a-z\d]+/g, (word) => ODD_WORDS.get(word) ?? word.charAt(0).toUpperCase() + word.slice(1));
    if (name.length <= 64) spellings.set(name, spelt);
  }
  return spelt;
}
