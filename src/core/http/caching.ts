// What the gateway may keep of an app's responses. Stricter than RFC 9111 throughout: a dev server's
// freshness means little, and its visitors are strangers to each other.
import { commaList, type HeaderPairs } from "./header-map.ts";

/** From the response policy to the cache, and no further: for how many seconds a response needs no revalidation. */
export const STORABLE_HEADER = "porthole-storable";
export const MAX_KEPT_SECONDS: number = 24 * 3600;

/** These say nothing about who is asking, so visitors who differ only in them can share a response. */
const IMPERSONAL =
  /^(?:accept-(?:encoding|language)|user-agent|referer|origin|host|priority|dnt|cache-control|pragma|upgrade-insecure-requests|if-none-match|if-modified-since|content-length|cdn-loop|(?:sec|cf|x-forwarded)-.*)$/;

/** All in a request by which an app could tell its visitor from another: cookies, tokens, and any header of its own. */
export function personalPart(headers: HeaderPairs): string {
  let part = "";
  for (const [name, value] of headers)
    if (name === "sec-fetch-dest" || !IMPERSONAL.test(name)) part += `\n${name}:${value}`;
  return part;
}

/** Seconds for which a response may be served unasked: 0 to ask the app each time, undefined not to keep it. */
export function storableFor(status: number, read: (name: string) => string): number | undefined {
  if (
    status !== 200 ||
    read("set-cookie") ||
    read("vary").includes("*") ||
    read("content-type").includes("event-stream")
  )
    return undefined;
  const directives = commaList(read("cache-control").toLowerCase());
  const has = (name: string): boolean => directives.some((directive) => directive.startsWith(name));
  if (has("private") || has("no-store")) return undefined;

  const age = (name: string): string | undefined =>
    directives.find((it) => it.startsWith(`${name}=`))?.slice(name.length + 1);
  const seconds = Number(age("s-maxage") ?? age("max-age")) - Number(read("age"));
  if (has("immutable") && !has("no-cache") && seconds > 0) return Math.min(seconds, MAX_KEPT_SECONDS);
  // A date counts whole seconds, so a file that has just changed can change again under the same one.
  // https://www.rfc-editor.org/rfc/rfc9110#section-8.8.2.2
  return read("etag") || Date.parse(read("date")) - Date.parse(read("last-modified")) >= 2000 ? 0 : undefined;
}
