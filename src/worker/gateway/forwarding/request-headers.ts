import { isFramed } from "../../../core/access/fetch-metadata.ts";
import { withoutCookiesNamed, withoutGatewayCookies } from "../../../core/http/cookies.ts";
import { isReadByScript } from "../../../core/http/destinations.ts";
import { CODING_MARKS, findMark } from "../../../core/http/entity-tags.ts";
import { commaList, type HeaderReader, HOP_BY_HOP } from "../../../core/http/header-map.ts";
import { isReservedCookie } from "../../../core/http/response-policy.ts";
import { type Route, upstreamBase } from "../../../core/routes/route.ts";
import { localOrigin, OMIT_COOKIES_HEADER, splitPortPath } from "../../../core/translation/addresses.ts";
import type { HeaderPairs } from "../../../tunnel/protocol.ts";
import type { Visit } from "../../visit/visit.ts";
import { withoutTokens } from "../admission/request-tokens.ts";
import type { Placed } from "../stages.ts";
import { appAuthorization } from "./authorization.ts";
import type { Placement } from "./placement.ts";

// Only the gateway may say these. CGI-style servers read `_` as `-`, so both spellings go.
const SPOOFABLE =
  /^(?:x.forwarded.|x.auth.request.|porthole.|cf.access.|(?:forwarded|x.real.ip|true.client.ip|cf.connecting.ip(?:v6)?|host|expect)$)/;

export function isWebSocket({ method, headers }: Visit): boolean {
  return method === "GET" && headers.get("upgrade")?.toLowerCase() === "websocket";
}

/** The headers that the app gets, the same for HTTP and WebSockets and on every transport. */
export function upstreamHeaders(request: Placed): HeaderPairs {
  const { visit, route, placement } = request;
  const { headers, address } = visit;
  const { origin } = placement.addresses;
  const transparent = placement.mode === "transparent";
  const hasAddress = upstreamBase(route) !== undefined;
  const view = viewOf(visit, placement, hasAddress);
  const dropped = new Set(commaList(headers.get("connection")?.toLowerCase()));
  if (asksAboutUnfitCopy(visit, route, placement)) dropped.add("if-none-match").add("if-modified-since");

  const pairs: HeaderPairs = [];
  for (const [name, sent] of headers.entries) {
    if (HOP_BY_HOP.has(name) || SPOOFABLE.test(name) || dropped.has(name)) continue;
    if (passesForOneOf(name, visit.settings.forwardAuthHeaders)) continue;
    // A page that was opened without the redirect to its clean URL still has its token in the Referer.
    let value: string | undefined = name === "referer" ? withoutTokens(sent) : sent;
    if (name === "cookie") value = appCookies(visit, sent);
    else if (name === "authorization") value = appAuthorization(request, sent);
    else if (transparent || name === "origin" || name === "referer") value = asAppSeesIt(value, view, placement);
    if (value !== undefined) pairs.push([name, value]);
  }

  pairs.push(["x-forwarded-host", view.forwardedHost], ["x-forwarded-proto", view.forwardedProto]);
  if (address) pairs.push(["x-forwarded-for", address]);
  // fetch() ignores Host; a tunnel's connector sends it.
  if (view.host) pairs.push(["host", view.host]);
  if (transparent) pairs.push(["porthole-origin", origin]);
  if (hasAddress && route.token) pairs.push(["authorization", `Bearer ${route.token}`]);
  return pairs;
}

/** CGI-style servers turn every sign in a name into `_`, and so take `Remote.User` for `Remote-User`. */
function passesForOneOf(name: string, names: string[]): boolean {
  return names.length > 0 && names.includes(name.replace(/[^a-z\d]/g, "-"));
}

/** A 304 would make the browser use a copy that the gateway made for another purpose, so the app is asked for the whole. */
function asksAboutUnfitCopy({ method, headers }: Visit, { embedOrigins }: Route, { mode }: Placement): boolean {
  if (method !== "GET" && method !== "HEAD") return false;
  if (isReadByScript(headers)) return findMark(headers.get("if-none-match") ?? "", CODING_MARKS) !== undefined;
  // The copy's policy may name other embedders. A translated copy's tag says which it names.
  return !!embedOrigins?.length && isFramed(headers) && mode !== "transparent";
}

/** Where the app is told that it is. */
interface View {
  host: string | undefined;
  forwardedHost: string;
  forwardedProto: string;
  /** What stands in for the preview's own origin, if anything does. */
  pageOrigin: string | undefined;
}

function viewOf(
  { headers, settings }: Visit,
  { mode, port, pagePort, addresses }: Placement,
  hasAddress: boolean,
): View {
  const local = `${addresses.appHost ?? "localhost"}:${port}`;
  const pageOrigin = localOrigin(pagePort, addresses);
  const allLocal: View = { host: local, forwardedHost: local, forwardedProto: "http", pageOrigin };
  if (mode === "transparent") return allLocal;

  const publicHost = addresses.origin.slice(settings.scheme.length + 3);
  const forwarded = { forwardedHost: publicHost, forwardedProto: settings.scheme };
  if (mode === "preserve") return { ...forwarded, host: publicHost, pageOrigin: undefined };
  if (hasAddress) return { ...forwarded, host: undefined, pageOrigin: undefined };
  // `localhost` tells the app two origins at once, so it needs two exceptions. Next.js holds a Server
  // Action's Origin against X-Forwarded-Host, and without JavaScript that action is a multipart form.
  if (headers.has("next-action")) return { ...forwarded, host: local, pageOrigin: undefined };
  if (headers.get("origin") === addresses.origin && isMultipartForm(headers)) return allLocal;
  return { ...forwarded, host: local, pageOrigin };
}

/** Gives a URL at the preview's public origin the app's own origin. Any other value stays. */
function asAppSeesIt(value: string, { pageOrigin }: View, placement: Placement): string {
  const { origin } = placement.addresses;
  if (!pageOrigin || !isUnder(value, origin)) return value;
  return value === origin ? pageOrigin : localUrl(value.slice(origin.length), placement);
}

function isUnder(url: string, origin: string): boolean {
  return url.startsWith(origin) && /^(?:$|[/?#])/.test(url.slice(origin.length));
}

function localUrl(path: string, { addresses }: Placement): string {
  const named = splitPortPath(path);
  return named && addresses.companions.includes(named.port)
    ? localOrigin(named.port, addresses) + named.path
    : localOrigin(addresses.port, addresses) + path;
}

function appCookies({ headers, settings }: Visit, sent: string): string | undefined {
  if (headers.has(OMIT_COOKIES_HEADER)) return undefined;
  return withoutCookiesNamed(withoutGatewayCookies(sent, isReservedCookie), settings.withheldCookies) || undefined;
}

function isMultipartForm(headers: HeaderReader): boolean {
  return headers.get("sec-fetch-mode") === "navigate" && !!headers.get("content-type")?.startsWith("multipart/");
}
