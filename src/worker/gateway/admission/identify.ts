import type { Credential } from "../../../core/access/policy.ts";
import { BoundedMap } from "../../../core/bounded-map.ts";
import { digest, tokenKind } from "../../../core/credentials/secrets.ts";
import { type SignedClaims, tokenScope, verifyToken } from "../../../core/credentials/signed-token.ts";
import { noSuchPreview, PortholeError } from "../../../core/errors.ts";
import { entryKey } from "../../../core/routes/entries.ts";
import { hasExpired, needsIdentity, type Route } from "../../../core/routes/route.ts";
import { findSignIn } from "../../identity/sign-ins.ts";
import type { Visit } from "../../visit/visit.ts";
import { type HeldSession, readSessions, type SessionSource } from "./app-session.ts";
import type { RequestTokens } from "./request-tokens.ts";

/** A checked credential, and what it rests on. */
export interface CheckedCredential {
  credential: Credential;
  /** For a cookie: its session. */
  session?: HeldSession;
  /** For a token from the request: what a session could be started on. */
  source?: SessionSource;
  /** The directory entry whose withdrawal ends this credential. */
  entry?: string;
  /** Likewise, the sign-in. */
  signIn?: string;
}

export const NO_CREDENTIAL: CheckedCredential = { credential: { kind: "none" } };
const LINK: Credential = { kind: "link" };
const fingerprints = new BoundedMap<string, string>(8);

/** Checks what the request shows against this route. An explicit token outranks a cookie. */
export async function identify(visit: Visit, route: Route, tokens: RequestTokens): Promise<CheckedCredential> {
  try {
    for (const [index, token] of tokens.values.entries()) {
      const checked = await checkToken(visit, route, token, index === 0 && tokens.inUrl === "path");
      if (checked) return checked;
    }
  } catch (error) {
    if (!(error instanceof PortholeError)) throw error;
    return { credential: { kind: "invalid", failure: error.toFailure() } };
  }
  for (const session of await readSessions(visit, route)) {
    const checked = await checkSession(visit, route, session);
    if (checked) return { ...checked, session };
  }
  return NO_CREDENTIAL;
}

/** The request's sessions from links and signed tokens that still hold. */
export async function liveLinkSessions(visit: Visit, route: Route): Promise<HeldSession[]> {
  const sessions = await readSessions(visit, route);
  const checked = await Promise.all(sessions.map((session) => checkSession(visit, route, session)));
  return sessions.filter((_, index) => checked[index]?.credential.kind === "link");
}

/** Undefined for a token that means nothing on this tier. */
async function checkToken(
  visit: Visit,
  route: Route,
  token: string,
  inPath: boolean,
): Promise<CheckedCredential | undefined> {
  const kind = tokenKind(token);
  if (kind === "link" && (inPath || route.sharing === "link")) {
    // On another tier a share link only leads to the door, but a dead one leads nowhere.
    const checked = await checkLink(visit, route, digest(token));
    return route.sharing === "link" ? checked : undefined;
  }
  if (kind === "key" && needsIdentity(route)) return checkKey(visit, digest(token));
  return kind === undefined && route.sharing === "link" ? checkSignedToken(visit, route, token) : undefined;
}

async function checkSignedToken(visit: Visit, route: Route, token: string): Promise<CheckedCredential> {
  const { claims, secret } = await verifyToken(visit.settings.previewSecrets, token, Date.now());
  if (!namesRoute(claims, route)) throw new PortholeError("wrong_preview", "This link is for another preview.");
  return {
    credential: LINK,
    source: { by: "token", ref: fingerprintOf(secret), until: (Math.floor(claims.e) + 1) * 1000 },
  };
}

function namesRoute({ s, p, b }: SignedClaims, route: Route): boolean {
  return s === route.sandboxId && p === route.port && (b === undefined || b === tokenScope(route));
}

/** Whether a share link or a signed token was made for this route, however long ago. It admits nobody. */
export async function wasIssuedFor({ directory, settings }: Visit, route: Route, token: string): Promise<boolean> {
  if (tokenKind(token) === "link") {
    const link = await directory.find("link", digest(token));
    return !!link && link.previewId === route.previewId;
  }
  const signed = await verifyToken(settings.previewSecrets, token, 0).catch(() => undefined);
  return !!signed && namesRoute(signed.claims, route);
}

async function checkLink({ directory }: Visit, route: Route, hash: string): Promise<CheckedCredential> {
  const link = await directory.find("link", hash);
  if (!link || link.previewId !== route.previewId) throw noSuchPreview();
  if (hasExpired(link, Date.now())) throw new PortholeError("expired", "This link has expired.");
  return {
    credential: LINK,
    source: { by: "link", ref: hash, until: link.expiresAt },
    entry: entryKey("link", hash),
  };
}

async function checkKey({ directory }: Visit, hash: string): Promise<CheckedCredential> {
  const key = await directory.findApiKey(hash);
  if (!key) throw new PortholeError("invalid_token", "This API key is not valid, or no longer.");
  return {
    credential: { kind: "key", id: key.id, orgId: key.orgId, projectId: key.projectId },
    entry: entryKey("key", hash),
  };
}

/** Undefined once what earned the session is gone. */
async function checkSession(
  visit: Visit,
  route: Route,
  { by, ref }: SessionSource,
): Promise<CheckedCredential | undefined> {
  switch (by) {
    case "token":
      return visit.settings.previewSecrets.some((secret) => fingerprintOf(secret) === ref)
        ? { credential: LINK }
        : undefined;
    case "link": {
      const link = await visit.directory.find("link", ref);
      return link && !hasExpired(link, Date.now()) ? { credential: LINK, entry: entryKey("link", ref) } : undefined;
    }
    case "pin":
      return route.pin?.id === ref ? { credential: { kind: "pin" } } : undefined;
    case "login": {
      const signIn = visit.settings.oidc && (await findSignIn(visit.env, visit.ctx, ref));
      return signIn && { credential: { kind: "login", identity: signIn.identity }, signIn: ref };
    }
  }
}

/** Lets a session end when the secret that signed its token is retired. */
function fingerprintOf(secret: string): string {
  if (!fingerprints.has(secret)) fingerprints.set(secret, digest(secret).slice(0, 12));
  return fingerprints.get(secret) as string;
}
