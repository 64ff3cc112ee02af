import { isFramed } from "../../core/access/fetch-metadata.ts";
import { COOKIE, makeCookie, readCookie } from "../../core/http/cookies.ts";
import { type Route, routeBinding } from "../../core/routes/route.ts";
import type { Visit } from "../visit/visit.ts";

const SESSION_MS = 60 * 60 * 1000;

/** What earned a session. The session is good only while that still is. */
export interface SessionSource {
  by: "token" | "link" | "pin" | "login";
  /** A fingerprint of the signing secret, the link's digest, the PIN's ID, or the sign-in's ID. */
  ref: string;
}

interface SessionClaims extends SessionSource {
  on: string;
}

/** The `Set-Cookie` value of a new session that ends by `notAfter` at the latest. */
export async function startSession(
  visit: Visit,
  route: Route,
  source: SessionSource,
  notAfter = Infinity,
): Promise<string> {
  const now = Date.now();
  const expiresAt = Math.min(now + SESSION_MS, notAfter);
  const claims: SessionClaims = { ...source, on: routeBinding(route) };
  const { headers } = visit;
  // Browsers withhold Lax cookies from a frame in another site, but keep partitioned ones.
  const embedded = route.embedOrigins?.length && isFramed(headers);
  const value = await visit.keyring.seal("app-session", claims, expiresAt);
  return makeCookie(embedded ? COOKIE.embedded : COOKIE.session, value, (expiresAt - now) / 1000);
}

/** The sessions that the request holds for this route. */
export async function readSessions(visit: Visit, route: Route): Promise<SessionSource[]> {
  const sessions: SessionSource[] = [];
  for (const name of route.embedOrigins?.length ? [COOKIE.session, COOKIE.embedded] : [COOKIE.session]) {
    const claims = await visit.keyring.open<SessionClaims>("app-session", readCookie(visit.headers, name));
    if (claims?.on === routeBinding(route)) sessions.push({ by: claims.by, ref: claims.ref });
  }
  return sessions;
}
