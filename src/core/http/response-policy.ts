import { type AddressMap, PORTS_PATH, translateAddress } from "../translation/addresses.ts";
import { cookieForEachPort, DOMAIN_ATTRIBUTE } from "../translation/cookies.ts";
import { translateHeader } from "../translation/headers.ts";
import { immutableFor, STORABLE_HEADER, variesByAll } from "./caching.ts";
import { asksToSignInConnection } from "./connection-auth.ts";
import { isCookieNamed, isGatewayCookie } from "./cookies.ts";
import { commaList, type HeaderPairs, HOP_BY_HOP, joinedValues } from "./header-map.ts";
import { isUnknownType, mediaTypeOf } from "./media-types.ts";

// These speak to shared caches alone, and outrank Cache-Control there.
const SHARED_CACHE_HEADER = /^(?:(?:.+-)?cdn-cache-control|surrogate-control|x-accel-expires)$/;

/** As much of a route as its responses need. It goes along to the Tunnel object, so a response is built only once. */
export interface ResponsePolicy extends AddressMap {
  /** The upstream's URL, for a route that has one. */
  base: string | undefined;
  isProtected: boolean;
  embedOrigins: string[] | undefined;
  /** `later`: not this response, but another to the same URL may be translated. */
  translated: "now" | "later" | undefined;
  /** The path that the app was asked for, when there are companions for its cookies to reach. */
  cookiePath: string | undefined;
  /** The names of the cookies that the app may not set, with `*` for any ending. */
  withheldCookies?: string[] | undefined;
  /** The cache is waiting to hear whether the response is immutable, which only the app's own headers can say. */
  caching: boolean;
  /** A browser has asked for a document. */
  document: boolean;
}

/** Makes an app's response headers safe and true at its public origin. Names are lower case. */
export function applyResponsePolicy(status: number, sent: HeaderPairs, policy: ResponsePolicy): HeaderPairs {
  const { isProtected, cookiePath } = policy;
  const perHop = new Set(commaList(joinedValues(sent, "connection").toLowerCase()));
  const pairs: HeaderPairs = [];
  for (const [name, value] of status === 401 ? withWorkingChallenges(sent) : sent) {
    if (HOP_BY_HOP.has(name) || perHop.has(name) || name.startsWith("porthole-")) continue;
    if (isProtected && (name === "cache-control" || SHARED_CACHE_HEADER.test(name))) continue;
    const kept = rewrite(name, value, policy);
    const translated = kept && policy.translated === "now" ? translateHeader(name, kept, policy) : kept;
    if (translated === undefined) continue;
    if (name !== "set-cookie" || cookiePath === undefined) pairs.push([name, translated]);
    else for (const cookie of cookieForEachPort(translated, cookiePath, policy.companions)) pairs.push([name, cookie]);
  }
  for (const pair of addedHeaders(status, sent, policy)) if (mayAdd(status, sent, pair[0])) pairs.push(pair);
  return pairs;
}

/**
 * Each header of a 304 replaces all of that name in the browser's copy. So the gateway adds to a 304 only where
 * the app has sent the name itself; otherwise its addition would take the place of what the app once said.
 * https://www.rfc-editor.org/rfc/rfc9111#section-3.2
 */
function mayAdd(status: number, sent: HeaderPairs, added: string): boolean {
  return status !== 304 || sent.some(([name]) => name === added);
}

function addedHeaders(status: number, sent: HeaderPairs, policy: ResponsePolicy): HeaderPairs {
  const { isProtected, embedOrigins } = policy;
  const added: HeaderPairs = [];
  if (!joinedValues(sent, "x-robots-tag")) added.push(["x-robots-tag", "noindex"]);
  // A page that fetches its own HTML as data must not get the browser's translated copy.
  const varies = policy.translated && (status === 304 || mayBeTranslated(sent));
  if (varies && !variesByAll(joinedValues(sent, "vary"))) added.push(["vary", "Sec-Fetch-Dest"]);
  if (isProtected)
    added.push(["cache-control", privateCacheControl(joinedValues(sent, "cache-control"), policy.document)]);
  const storable = policy.caching ? immutableFor(status, (name) => joinedValues(sent, name)) : undefined;
  if (storable !== undefined) added.push([STORABLE_HEADER, String(storable)]);
  if (embedOrigins) added.push(["content-security-policy", `frame-ancestors 'self' ${embedOrigins.join(" ")}`]);
  return added;
}

function mayBeTranslated(sent: HeaderPairs): boolean {
  const type = mediaTypeOf(joinedValues(sent, "content-type"));
  return isUnknownType(type) || type?.essence === "text/html" || type?.essence === "text/css";
}

/** A browser picks Windows sign-in over any other, and the gateway refuses that. So where there is another, only it is offered. */
function withWorkingChallenges(sent: HeaderPairs): HeaderPairs {
  const challenges = joinedValues(sent, "www-authenticate").split(",");
  const working = challenges.filter((challenge) => !asksToSignInConnection(challenge));
  if (working.length === 0 || working.length === challenges.length) return sent;
  return [...sent.filter(([name]) => name !== "www-authenticate"), ["www-authenticate", working.join().trim()]];
}

/** The gateway's cookies and Cloudflare Access's, which pass between app and visitor in neither direction. */
export function isReservedCookie(cookie: string): boolean {
  return isGatewayCookie(cookie) || /^\s*CF_Authorization\s*=/i.test(cookie);
}

/** The value to send, or undefined for none. */
function rewrite(name: string, value: string, policy: ResponsePolicy): string | undefined {
  switch (name) {
    case "location":
      return translateAddress(withoutUpstream(asMainPort(value, policy), policy), policy);
    case "set-cookie":
      if (isReservedCookie(value) || isCookieNamed(value, policy.withheldCookies ?? [])) return undefined;
      return value.replace(DOMAIN_ATTRIBUTE, "");
    // Browsers clear cookies for a whole site, which would sign the visitor out of every preview.
    case "clear-site-data":
      return (
        ['"cache"', '"storage"'].filter((kind) => value.includes(kind) || value.includes('"*"')).join(", ") || undefined
      );
    // A route's list of embedders replaces whatever the app says about who may frame it.
    case "x-frame-options":
      return policy.embedOrigins ? undefined : value;
    case "content-security-policy":
      return policy.embedOrigins
        ? value.replace(/(^|[;,])\s*frame-ancestors(?![^\s;,])[^;,]*/gi, "$1") || undefined
        : value;
    default:
      return value;
  }
}

/**
 * An app that is told that it is on localhost means the main port when it names the public origin. A redirect keeps
 * the Referer of a companion's page, by which a bare path would lead to that companion.
 */
function asMainPort(location: string, policy: ResponsePolicy): string {
  const { origin, port, inCompanion, translated } = policy;
  const isBarePath = location.startsWith(`${origin}/`) && !location.startsWith(origin + PORTS_PATH);
  return inCompanion && translated === "now" && isBarePath
    ? origin + PORTS_PATH + port + location.slice(origin.length)
    : location;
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
