// What the gateway may keep of an app's responses. Stricter than RFC 9111 throughout: a dev server's
// freshness means little, and its visitors are strangers to each other.
import { commaList, type HeaderPairs } from "./header-map.ts";

/** From the response policy to the cache, and no further: for how many seconds a response is immutable. */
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

/** The gateway adds nothing to such a `Vary`: Chromium would no longer take it for `*`, and would reuse its copy. */
export function variesByAll(vary: string | null | undefined): boolean {
  return vary?.trim() === "*";
}

type ReadHeader = (name: string) => string;

export function forbidsKeeping(cacheControl: string): boolean {
  return /private|no-store/i.test(cacheControl);
}

/** Whether the gateway may hold a copy of the body of a GET's response. */
export function mayKeepBody(status: number, read: ReadHeader): boolean {
  return status === 200 && !forbidsKeeping(read("cache-control")) && !read("content-type").includes("event-stream");
}

/** Seconds for which a response may be served without asking the app. Undefined for all but an immutable one. */
export function immutableFor(status: number, read: ReadHeader): number | undefined {
  const cacheControl = read("cache-control").toLowerCase();
  if (!cacheControl.includes("immutable") || cacheControl.includes("no-cache")) return undefined;
  if (!mayKeepBody(status, read) || read("set-cookie") || read("vary").includes("*")) return undefined;

  const directives = commaList(cacheControl);
  const age = (name: string): string | undefined =>
    directives.find((it) => it.startsWith(`${name}=`))?.slice(name.length + 1);
  const seconds = Number(age("s-maxage") ?? age("max-age")) - Number(read("age"));
  return directives.includes("immutable") && seconds > 0 ? Math.min(seconds, MAX_KEPT_SECONDS) : undefined;
}
