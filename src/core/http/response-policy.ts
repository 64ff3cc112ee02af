import { type AddressMap, translateAddress } from "../translation/addresses.ts";
import { cookieForEachPort } from "../translation/cookies.ts";
import { translateHeader } from "../translation/headers.ts";
import { STORABLE_HEADER, storableFor } from "./caching.ts";
import { isGatewayCookie } from "./cookies.ts";
import { commaList, type HeaderPairs, HOP_BY_HOP } from "./header-map.ts";

// These speak to shared caches alone, and outrank Cache-Control there.
const SHARED_CACHE_HEADER = /^(?:(?:.+-)?cdn-cache-control|surrogate-control|x-accel-expires)$/;

/** As much of a route as its responses need. It goes along to the Tunnel object, so a response is built only once. */
export interface ResponsePolicy extends AddressMap {
  /** The upstream's URL, for a route that has one. */
  base: string | undefined;
  guarded: boolean;
  embedOrigins: string[] | undefined;
  /** `later`: not this response, but another to the same URL may be translated. */
  translated: "now" | "later" | undefined;
  /** The path that the app was asked for, when there are companions for its cookies to reach. */
  cookiePath: string | undefined;
  /** The cache is waiting to hear whether it may keep the response, which only the app's own headers can say. */
  caching: boolean;
  /** A browser has asked for a document. */
  document: boolean;
}

/** Makes an app's response headers safe and true at its public origin. Names are lower case. */
export function applyResponsePolicy(status: number, sent: HeaderPairs, policy: ResponsePolicy): HeaderPairs {
  const { guarded, embedOrigins, cookiePath } = policy;
  const perHop = commaList(joined(sent, "connection").toLowerCase());
  const pairs: HeaderPairs = [];
  for (const [name, value] of sent) {
    if (HOP_BY_HOP.has(name) || perHop.includes(name) || name.startsWith("porthole-")) continue;
    if (guarded && (name === "cache-control" || SHARED_CACHE_HEADER.test(name))) continue;
    const kept = rewrite(name, value, policy);
    const shown = kept && policy.translated === "now" ? translateHeader(name, kept, policy) : kept;
    if (shown === undefined) continue;
    if (name !== "set-cookie" || cookiePath === undefined) pairs.push([name, shown]);
    else for (const cookie of cookieForEachPort(shown, cookiePath, policy.companions)) pairs.push([name, cookie]);
  }
  if (!joined(sent, "x-robots-tag")) pairs.push(["x-robots-tag", "noindex"]);
  // A page that fetches its own HTML as data must not get the browser's translated copy. A 304 replaces a stored Vary.
  const mayVary =
    status === 304 ? joined(sent, "vary") : /^(?:$|text\/(?:html|css)\b)/i.test(joined(sent, "content-type"));
  if (policy.translated && mayVary) pairs.push(["vary", "Sec-Fetch-Dest"]);
  if (guarded) pairs.push(["cache-control", privateCacheControl(joined(sent, "cache-control"), policy.document)]);
  const storable = policy.caching ? storableFor(status, (name) => joined(sent, name)) : undefined;
  if (storable !== undefined) pairs.push([STORABLE_HEADER, String(storable)]);
  if (embedOrigins) pairs.push(["content-security-policy", `frame-ancestors 'self' ${embedOrigins.join(" ")}`]);
  return pairs;
}

/** The gateway's cookies and Cloudflare Access's, which pass between app and visitor in neither direction. */
export function isReservedCookie(cookie: string): boolean {
  return isGatewayCookie(cookie) || /^\s*CF_Authorization\s*=/i.test(cookie);
}

/** The value to send, or undefined for none. */
function rewrite(name: string, value: string, policy: ResponsePolicy): string | undefined {
  switch (name) {
    case "location":
      return translateAddress(withoutUpstream(value, policy), policy);
    case "set-cookie":
      return isReservedCookie(value) ? undefined : value.replace(/;\s*domain\s*(?:=[^;]*)?(?=;|$)/gi, "");
    // Browsers clear cookies for a whole site, which would sign the visitor out of every preview.
    case "clear-site-data":
      return (
        ['"cache"', '"storage"'].filter((kind) => value.includes(kind) || value.includes('"*"')).join(", ") || undefined
      );
    // A route's list of embedders replaces whatever the app says about who may frame it.
    case "x-frame-options":
      return policy.embedOrigins ? undefined : value;
    case "content-security-policy":
      return policy.embedOrigins ? value.replace(/(^|[;,])\s*frame-ancestors\b[^;,]*/gi, "$1") || undefined : value;
    default:
      return value;
  }
}

function joined(pairs: HeaderPairs, wanted: string): string {
  let all = "";
  for (const [name, value] of pairs) if (name === wanted) all = all ? `${all}, ${value}` : value;
  return all;
}

/** Takes the upstream's own address, and a node's prefix, off a redirect. */
function withoutUpstream(location: string, { origin, prefix, base }: ResponsePolicy): string {
  if (base === undefined) return location;
  const upstream = new URL(base);
  const [, start, rest = ""] = /^((?:https?:)?\/\/[^/?#]+)(.*)$/is.exec(location) ?? [];
  if (start === undefined) return withoutPrefix(location, upstream.pathname);
  const absolute = start.startsWith("//") ? `http:${start}` : start;
  const named = URL.canParse(absolute) && new URL(absolute).host === upstream.host;
  return named ? origin + prefix + withoutPrefix(rest, upstream.pathname) : location;
}

function withoutPrefix(path: string, prefix: string): string {
  if (prefix === "/" || !path.startsWith(prefix) || !/^(?:$|[/?#])/.test(path.slice(prefix.length))) return path;
  return path.slice(prefix.length).replace(/^[/\\]*/, "/");
}

/** https://www.rfc-editor.org/rfc/rfc9111#section-5.2.2.7 */
function privateCacheControl(value: string, document: boolean): string {
  // A browser that showed its own copy of a page would never hear that the link was revoked.
  const start = document && !/no-cache(?!=)|no-store/i.test(value) ? "private, no-cache" : "private";
  if (!value) return start;
  const directives = value.match(/(?:[^,"]|"[^"]*")+/g)?.map((directive) => directive.trim()) ?? [];
  return [start, ...directives.filter((item) => !/^(?:$|public|private|s-maxage)/i.test(item))].join(", ");
}
