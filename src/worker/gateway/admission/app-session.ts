import { isFramed, wantsPage } from "../../../core/access/fetch-metadata.ts";
import { COOKIE, makeCookie, readCookie } from "../../../core/http/cookies.ts";
import type { HeaderPairs } from "../../../core/http/header-map.ts";
import { isProtected, type Route, routeBinding } from "../../../core/routes/route.ts";
import { withHeaders } from "../../transport/responses.ts";
import type { Visit } from "../../visit/visit.ts";
import type { Admitted } from "../stages.ts";
import type { Next, Step } from "../step.ts";

const SESSION_MS = 60 * 60 * 1000;
/** A session in use gets a new cookie once the old one is this old. */
const RENEW_AFTER_MS = 10 * 60 * 1000;
/** A browser may open several links to one preview. Its one cookie remembers this many. */
const MAX_SOURCES = 4;

/** What earned a session. The session is good only while that still is. */
export interface SessionSource {
  by: "token" | "link" | "pin" | "login";
  /** A fingerprint of the signing secret, the link's digest, the PIN's ID, or the sign-in's ID. */
  ref: string;
  /** When it expires, if it does. */
  until?: number | undefined;
}

/** A session that a request holds. */
export interface HeldSession extends SessionSource {
  cookie: string;
  expiresAt: number;
  /** All that its cookie rests on, this included. */
  sources: SessionSource[];
}

/** An older release reads only the first source, and trusts it for as long as the cookie lasts. So that is the longest. */
interface SessionClaims extends SessionSource {
  on: string;
  /** The preview's ID, by which the session outlasts a move. An older release goes by `on` alone. */
  preview?: string | undefined;
  others?: SessionSource[] | undefined;
}

/** The `Set-Cookie` values of a new session. It also rests on those of `held` whose cookie it replaces. */
export function startSession(
  visit: Visit,
  route: Route,
  source: SessionSource,
  held: HeldSession[] = [],
): Promise<string[]> {
  // Browsers withhold Lax cookies from a frame in another site, but keep partitioned ones.
  const embedded = !!route.embedOrigins?.length && isFramed(visit.headers);
  const replaced = held.filter(({ cookie }) => cookie === (embedded ? COOKIE.embedded : COOKIE.session));
  return setCookies(visit, route, joinSources(source, replaced.map(sourceOf)), embedded);
}

function sourceOf({ by, ref, until, expiresAt }: HeldSession): SessionSource {
  // An older release left a signed token's expiry out, so the cookie's own end has to do.
  return { by, ref, until: by === "token" ? (until ?? expiresAt) : until };
}

/** The new source, and the longest of the earlier ones. Tokens of one secret end together, so their longest is enough. */
function joinSources(added: SessionSource, earlier: SessionSource[]): SessionSource[] {
  const isSame = ({ by, ref }: SessionSource): boolean => by === added.by && ref === added.ref;
  const same = longestFirst([added, ...earlier.filter(isSame)]).slice(0, 1);
  const others = longestFirst(earlier.filter((source) => !isSame(source))).slice(0, MAX_SOURCES - 1);
  return longestFirst([...same, ...others]);
}

function longestFirst(sources: SessionSource[]): SessionSource[] {
  return sources.sort((a, b) => (b.until ?? Number.MAX_SAFE_INTEGER) - (a.until ?? Number.MAX_SAFE_INTEGER));
}

/** Gives a session that is in use a later end. */
export const renewSession: Step<Admitted> = (request, next) => {
  const { session } = request.admittedBy;
  // Only a protected preview's responses are kept from shared caches, so only those may carry a session.
  const isDue = session && needsRenewal(session) && isProtected(request.route);
  return isDue ? addRenewedCookies(session, request, next) : next(request);
};

function needsRenewal({ by, until, expiresAt }: HeldSession): boolean {
  // A signed token's expiry is known only from the cookie, and an older release left it out.
  if (by === "token" && until === undefined) return false;
  return expiresAt < Math.min(Date.now() + SESSION_MS - RENEW_AFTER_MS, until ?? Infinity);
}

async function addRenewedCookies(session: HeldSession, request: Admitted, next: Next<Admitted>): Promise<Response> {
  const response = await next(request);
  if (response.status === 101) return response;
  const cookies = await setCookies(request.visit, request.route, session.sources, session.cookie === COOKIE.embedded);
  const headers: HeaderPairs = cookies.map((cookie) => ["set-cookie", cookie]);
  return withHeaders(response, headers);
}

async function setCookies(visit: Visit, route: Route, sources: SessionSource[], embedded: boolean): Promise<string[]> {
  const [{ by, ref, until }, ...others] = sources as [SessionSource, ...SessionSource[]];
  const now = Date.now();
  const expiresAt = Math.min(now + SESSION_MS, until ?? Infinity);
  const claims: SessionClaims = {
    by,
    ref,
    until,
    on: routeBinding(route),
    preview: route.previewId,
    others: others.length > 0 ? others : undefined,
  };
  const value = await visit.keyring.seal("app-session", claims, expiresAt);
  const names = embedded
    ? [COOKIE.embedded]
    : [COOKIE.session, ...(route.allowedOrigins?.length ? [COOKIE.posted] : [])];
  return names.map((name) => makeCookie(name, value, (expiresAt - now) / 1000));
}

function isFor({ on, preview }: SessionClaims, route: Route): boolean {
  return preview === undefined ? on === routeBinding(route) : preview === route.previewId;
}

/** The sessions that the request holds for this route: one for each source of each cookie, the longest first. */
export async function readSessions(visit: Visit, route: Route): Promise<HeldSession[]> {
  const { method, headers, keyring } = visit;
  const names: string[] = [COOKIE.session];
  if (route.embedOrigins?.length) names.push(COOKIE.embedded);
  if (method === "POST" && wantsPage(headers) && route.allowedOrigins?.includes(headers.get("origin") ?? "")) {
    names.push(COOKIE.posted);
  }
  const sessions: HeldSession[] = [];
  for (const cookie of names) {
    const claims = await keyring.open<SessionClaims>("app-session", readCookie(headers, cookie));
    if (!claims || !isFor(claims, route)) continue;
    const { by, ref, until, others = [], exp } = claims;
    // The cookie ends with its first source, and outlasts the others.
    const sources = [{ by, ref, until }, ...others.filter((other) => (other.until ?? Infinity) > Date.now())];
    for (const source of sources) sessions.push({ ...source, cookie, expiresAt: exp * 1000, sources });
  }
  return sessions;
}
