import { isProtected, type Route, upstreamBase } from "../routes/route.ts";
import { isGatewayCookie } from "./cookies.ts";
import { commaList, type HeaderPairs, HOP_BY_HOP } from "./header-map.ts";

const LOOPBACK_NAME = /^(?:localhost|127\.0\.0\.1|0\.0\.0\.0|\[::1?\])$/;
// These speak to shared caches alone, and outrank Cache-Control there.
const SHARED_CACHE_HEADER = /^(?:(?:.+-)?cdn-cache-control|surrogate-control|x-accel-expires)$/;

/** As much of a route as its responses need. It goes along to the Tunnel object, so a response is built only once. */
export interface ResponsePolicy {
  origin: string;
  port: number;
  base: string | undefined;
  guarded: boolean;
  embedOrigins: string[] | undefined;
}

export function responsePolicyOf(route: Route, origin: string): ResponsePolicy {
  const embedOrigins = route.embedOrigins?.length ? route.embedOrigins : undefined;
  return { origin, port: route.port, base: upstreamBase(route), guarded: isProtected(route), embedOrigins };
}

/** Makes an app's response headers safe and true at its public origin. Names are lower case. */
export function applyResponsePolicy(sent: HeaderPairs, policy: ResponsePolicy): HeaderPairs {
  const { guarded, embedOrigins } = policy;
  const perHop = commaList(joined(sent, "connection").toLowerCase());
  const pairs: HeaderPairs = [];
  for (const [name, value] of sent) {
    if (HOP_BY_HOP.has(name) || perHop.includes(name) || name.startsWith("porthole-")) continue;
    if (guarded && (name === "cache-control" || SHARED_CACHE_HEADER.test(name))) continue;
    const shown = rewrite(name, value, policy);
    if (shown !== undefined) pairs.push([name, shown]);
  }
  if (guarded) pairs.push(["cache-control", privateCacheControl(joined(sent, "cache-control"))]);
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
      return publicLocation(value, policy);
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

function publicLocation(location: string, { origin, base, port: appPort }: ResponsePolicy): string {
  const [, start, rest = ""] = /^((?:https?:)?\/\/[^/?#]+)(.*)$/is.exec(location) ?? [];
  const upstream = base === undefined ? undefined : new URL(base);
  if (start === undefined) return upstream ? withoutPrefix(location, upstream.pathname) : location;

  const absolute = start.startsWith("//") ? `http:${start}` : start;
  if (!URL.canParse(absolute)) return location;
  const named = new URL(absolute);
  if (named.host === upstream?.host) return origin + withoutPrefix(rest, upstream.pathname);
  const port = Number(named.port || (named.protocol === "https:" ? 443 : 80));
  return LOOPBACK_NAME.test(named.hostname) && port === appPort ? origin + rest : location;
}

function withoutPrefix(path: string, prefix: string): string {
  if (prefix === "/" || !path.startsWith(prefix) || !/^(?:$|[/?#])/.test(path.slice(prefix.length))) return path;
  return path.slice(prefix.length).replace(/^[/\\]*/, "/");
}

/** https://www.rfc-editor.org/rfc/rfc9111#section-5.2.2.7 */
function privateCacheControl(value: string): string {
  if (!value) return "private";
  const directives = value.match(/(?:[^,"]|"[^"]*")+/g)?.map((directive) => directive.trim()) ?? [];
  return ["private", ...directives.filter((item) => !/^(?:$|public|private|s-maxage)/i.test(item))].join(", ");
}
