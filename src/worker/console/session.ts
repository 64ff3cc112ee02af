import type { Actor } from "../../core/access/actor.ts";
import { actorOfPerson } from "../../core/access/people.ts";
import { bearerOf, digest, randomName } from "../../core/credentials/secrets.ts";
import { PortholeError } from "../../core/errors.ts";
import { COOKIE, makeCookie, readCookie } from "../../core/http/cookies.ts";
import { actorOf } from "../directory/manage.ts";
import { endSignIn, findSignIn, saveSignIn } from "../identity/sign-ins.ts";
import type { Visit } from "../visit/visit.ts";

const SESSION_MS = 60 * 60 * 1000;

/** What opened the console: a sign-in by its ID, or a token by its digest. It is checked on every request. */
export interface ConsoleSession {
  by: "login" | "token";
  ref: string;
  /** Tells one token's sessions apart. */
  nonce?: string;
}

export async function sessionCookie({ keyring }: Visit, session: ConsoleSession): Promise<string> {
  return makeCookie(
    COOKIE.session,
    await keyring.seal("console", { ...session, nonce: randomName(16) }, Date.now() + SESSION_MS),
    SESSION_MS / 1000,
  );
}

function readSession({ keyring, request }: Visit): Promise<(ConsoleSession & { exp: number }) | undefined> {
  return keyring.open<ConsoleSession>("console", readCookie(request.headers, COOKIE.session));
}

export async function endSession(visit: Visit): Promise<void> {
  const session = await readSession(visit);
  if (!session) return;
  if (session.by === "login") return endSignIn(visit.env, session.ref);
  const identity = { subject: "signed out", emailVerified: false, orgIds: [] };
  await saveSignIn(visit.env, signOutMark(session), { identity, expiresAt: (session.exp + 1) * 1000 });
}

/** Nothing is stored for a token's session until it is ended. Then a mark stands under this name, for as long as the cookie would. */
function signOutMark({ ref, nonce, exp }: ConsoleSession & { exp: number }): string {
  return `signed out ${digest(`${ref} ${nonce} ${exp}`)}`;
}

export async function checkToken(visit: Visit, token: string): Promise<Actor> {
  const actor = await actorOf(visit, token);
  if (actor && actor.kind !== "connector") return actor;
  throw new PortholeError("invalid_token", "That is not a valid API key.");
}

export async function findActor(visit: Visit): Promise<Actor | undefined> {
  const { request, settings, directory, env, ctx } = visit;
  const bearer = bearerOf(request.headers.get("authorization"));
  if (bearer) return checkToken(visit, bearer);

  const session = await readSession(visit);
  if (session?.by === "token") {
    if (await findSignIn(env, ctx, signOutMark(session))) return undefined;
    if (settings.adminTokens.some((token) => digest(token) === session.ref)) return { kind: "admin" };
    const key = await directory.findApiKey(session.ref);
    return key && { kind: "key", ...key };
  }
  const identity = session && settings.oidc && (await findSignIn(env, ctx, session.ref))?.identity;
  return identity ? actorOfPerson(settings, identity) : undefined;
}

/** Tells one caller's credentials from any other's. */
export function sessionMark({ request: { headers } }: Visit): string {
  return digest(`${headers.get("authorization")} ${readCookie(headers, COOKIE.session)}`);
}
