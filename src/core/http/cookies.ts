import { parse, serialize } from "hono/utils/cookie";
import type { HeaderReader } from "./header-map.ts";

export const COOKIE = {
  session: "__Host-porthole",
  /** The session of a preview inside another site's iframe. */
  embedded: "__Host-porthole-embedded",
  /** The session, for a form that a page of `allowedOrigins` posts to the preview. Browsers send no Lax cookie with that. */
  posted: "__Host-porthole-posted",
  /** Until the next sign-in, the provider has to ask who is there. */
  signedOut: "__Host-porthole-signed-out",
  /** Where a sign-in leads, when that is too long to send along to the provider. */
  longPath: "__Host-porthole-path",
  /** On the console: a new link or PIN, on its way to the page that shows it. */
  newSecret: "__Host-porthole-new-secret",
  // These two are prefixes. A browser's cookie is used again once it has one, so they do not pile
  // up; tabs that start without one at the same moment each get their own, so none is overwritten.
  sso: "__Host-porthole-sso-",
  /** Ties a sign-in to the browser that began it. */
  login: "__Host-porthole-login-",
} as const;

// Browsers match the `__Host-` prefix in any case, and send a nameless `=a=b` back as `a=b`.
const GATEWAY_COOKIE = /^[\s=]*__host-porthole/i;

export function isGatewayCookie(pair: string): boolean {
  return GATEWAY_COOKIE.test(pair);
}

export function readCookie(headers: HeaderReader, name: string): string | undefined {
  const header = headers.get("cookie");
  return header?.includes(name) ? parse(header, name)[name] : undefined;
}

export function readCookiesByPrefix(headers: HeaderReader, prefix: string): [name: string, value: string][] {
  return Object.entries(parse(headers.get("cookie") ?? "")).filter(([name]) => name.startsWith(prefix));
}

/** A `Set-Cookie` value. A lifetime of 0 deletes the cookie. */
export function makeCookie(name: string, value: string, seconds: number): string {
  const partitioned = name === COOKIE.embedded;
  return serialize(name, value, {
    path: "/",
    secure: true,
    httpOnly: true,
    maxAge: Math.max(0, Math.ceil(seconds)),
    sameSite: partitioned || name === COOKIE.posted ? "None" : "Lax",
    partitioned,
  });
}

/** Adds `Set-Cookie` values to a response of the gateway's own. */
export function withCookies(response: Response, cookies: readonly string[]): Response {
  for (const cookie of cookies) response.headers.append("set-cookie", cookie);
  return response;
}

/** The other cookies of a Cookie header, byte for byte. */
export function withoutGatewayCookies(header: string, isGateways = isGatewayCookie): string {
  return withSemicolons(header)
    .split(";")
    .filter((pair) => !isGateways(pair))
    .join(";")
    .trim();
}

/** Whether a `name=value` pair has one of these names. A name that ends in `*` stands for all that begin so. */
export function isCookieNamed(pair: string, names: string[]): boolean {
  // Browsers send a nameless `=a=b` back as `a=b`.
  const name = /^[\s=]*([^=;]*)/.exec(pair)?.[1]?.trim() ?? "";
  return names.some((it) => (it.endsWith("*") ? name.startsWith(it.slice(0, -1)) : name === it));
}

/** A Cookie header without the cookies of these names, also where two headers have been joined by a comma. */
export function withoutCookiesNamed(header: string, names: string[]): string {
  if (names.length === 0) return header;
  const others = (pair: string): string[] => pair.split(", ").filter((part) => !isCookieNamed(part, names));
  return header
    .split(";")
    .map((pair) => others(pair).join(", "))
    .filter(Boolean)
    .join(";")
    .trim();
}

/**
 * Two Cookie headers arrive joined by a comma, which would hide one of the gateway's inside an app's.
 * Only for removing: a sibling can put the same text in a cookie's value, so it must never be read as a session.
 */
function withSemicolons(header: string): string {
  return header.includes(", ")
    ? header.replace(/, (?=__Host-porthole)/g, "; ").replace(/(__Host-porthole[\w-]{0,40}=[\w.-]*), /g, "$1; ")
    : header;
}
