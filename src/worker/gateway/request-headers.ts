import { bearerOf } from "../../core/credentials/secrets.ts";
import { withoutGatewayCookies } from "../../core/http/cookies.ts";
import { commaList, type HeaderReader, HOP_BY_HOP } from "../../core/http/header-map.ts";
import { spliceSignedToken } from "../../core/http/query.ts";
import { isReservedCookie } from "../../core/http/response-policy.ts";
import { type Route, upstreamBase } from "../../core/routes/route.ts";
import { isAdminToken, publicOrigin } from "../../core/settings/settings.ts";
import type { HeaderPairs } from "../../tunnel/protocol.ts";
import type { Visit } from "../visit/visit.ts";
import { isGatewayToken } from "./request-tokens.ts";

// Only the gateway may say these. CGI-style servers read `_` as `-`, so both spellings go.
const SPOOFABLE =
  /^(?:x.forwarded.|x.auth.request.|porthole.|cf.access.|(?:forwarded|x.real.ip|true.client.ip|cf.connecting.ip(?:v6)?|host|expect)$)/;

export function isWebSocket({ method, headers }: Visit): boolean {
  return method === "GET" && headers.get("upgrade")?.toLowerCase() === "websocket";
}

/** The headers that the app gets, the same for HTTP and WebSockets and on every transport. */
export function upstreamHeaders(visit: Visit, route: Route): HeaderPairs {
  const { headers, settings, address } = visit;
  const origin = publicOrigin(settings, route.label);
  const host = origin.slice(settings.scheme.length + 3);
  const hasAddress = upstreamBase(route) !== undefined;
  const local = !hasAddress && route.hostMode !== "preserve" ? `localhost:${route.port}` : undefined;
  // Next.js holds a Server Action's Origin against X-Forwarded-Host, which stays public.
  const localOrigin = local && !headers.has("next-action") ? `http://${local}` : undefined;
  const perHop = commaList(headers.get("connection")?.toLowerCase());

  const pairs: HeaderPairs = [];
  for (const [name, sent] of headers.entries) {
    if (HOP_BY_HOP.has(name) || SPOOFABLE.test(name) || perHop.includes(name)) continue;
    let value: string | undefined = sent;
    if (name === "cookie") value = withoutGatewayCookies(sent, isReservedCookie) || undefined;
    else if (name === "authorization") value = appMayHave(visit, route, sent) ? sent : undefined;
    else if (name === "origin" && sent === origin) value = localOrigin ?? sent;
    else if (name === "referer") value = cleanReferer(sent, origin, localOrigin ?? origin);
    if (value !== undefined) pairs.push([name, value]);
  }

  // Without JavaScript a Server Action is a multipart form, which other frameworks hold against
  // Host. Only if all three headers say localhost do both kinds accept it.
  const localForm = localOrigin && headers.get("origin") === origin && isMultipartForm(headers);
  pairs.push(["x-forwarded-host", localForm && local ? local : host]);
  pairs.push(["x-forwarded-proto", localForm ? "http" : settings.scheme]);
  if (address) pairs.push(["x-forwarded-for", address]);
  // fetch() ignores Host; a tunnel's connector sends it.
  if (local || route.hostMode === "preserve") pairs.push(["host", local ?? host]);
  if (hasAddress && route.token) pairs.push(["authorization", `Bearer ${route.token}`]);
  return pairs;
}

function appMayHave({ settings }: Visit, route: Route, authorization: string): boolean {
  if (!route.passAuthorization || (route.token && upstreamBase(route))) return false;
  // Two Authorization headers arrive joined by a comma.
  const bearers = [authorization, ...commaList(authorization)].flatMap((part) => bearerOf(part) ?? []);
  return bearers.length <= 8 && !bearers.some((bearer) => isGatewayToken(bearer) || isAdminToken(settings, bearer));
}

/** A page that was opened without the redirect to its clean URL still has its token in the Referer. */
function cleanReferer(referer: string, origin: string, seenAs: string): string {
  const own = referer.startsWith(`${origin}/`);
  const url = own ? seenAs + referer.slice(origin.length) : referer;
  const at = url.indexOf("?");
  const cleanPath = (at < 0 ? url : url.slice(0, at)).replace(/\/exposed\/tk_[\w-]{43}(\/|$)/, "/");
  return at < 0 ? cleanPath : cleanPath + spliceSignedToken(url.slice(at)).query;
}

function isMultipartForm(headers: HeaderReader): boolean {
  return headers.get("sec-fetch-mode") === "navigate" && !!headers.get("content-type")?.startsWith("multipart/");
}
