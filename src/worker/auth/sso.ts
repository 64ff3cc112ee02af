import type { Identity } from "../../core/access/policy.ts";
import { randomName, randomSecret } from "../../core/credentials/secrets.ts";
import { COOKIE, makeCookie, readCookie, readCookiesByPrefix } from "../../core/http/cookies.ts";
import { endSignIn, findSignIn, saveSignIn } from "../identity/sign-ins.ts";
import type { Visit } from "../visit/visit.ts";

const SSO_MS = 12 * 3600 * 1000;
/** As long as browsers keep a cookie, since nobody knows how long the provider remembers. */
const SIGNED_OUT_SECONDS = 400 * 24 * 3600;
/** More than a few tabs never race; this bounds the work that one request can ask for. */
const MAX_COOKIES = 16;

/** One of the browser's SSO cookies. Without an identity it is dead. */
export interface SsoCookie {
  name: string;
  id?: string | undefined;
  identity?: Identity | undefined;
}

export function readSso({ request, keyring, env, ctx }: Visit): Promise<SsoCookie[]> {
  const cookies = readCookiesByPrefix(request.headers, COOKIE.sso).filter(([name]) => /^[\w-]+$/.test(name));
  return Promise.all(
    cookies.slice(0, MAX_COOKIES).map(async ([name, value]) => {
      const id = (await keyring.open<{ id: string }>("sso", value))?.id;
      return { name, id, identity: id ? (await findSignIn(env, ctx, id, 0))?.identity : undefined };
    }),
  );
}

/** Records a login. The same person's sign-in in this browser is renewed; anyone else's is ended. */
export async function startSso(visit: Visit, identity: Identity): Promise<{ id: string; cookies: string[] }> {
  const held = await readSso(visit);
  const isOwn = (cookie: SsoCookie): boolean => cookie.identity?.subject === identity.subject;
  const { name = COOKIE.sso + randomName(6), id = randomSecret() } = held.find(isOwn) ?? {};
  const expiresAt = Date.now() + SSO_MS;
  await saveSignIn(visit.env, id, { identity, expiresAt });
  const cookie = makeCookie(name, await visit.keyring.seal("sso", { id }, expiresAt), SSO_MS / 1000);
  const others = held.filter((other) => !isOwn(other));
  const cookies = [cookie, ...(await endSso(visit, others))];
  if (readCookie(visit.request.headers, COOKIE.signedOut)) cookies.push(makeCookie(COOKIE.signedOut, "", 0));
  return { id, cookies };
}

/** Ends the browser's sign-ins, and gives the `Set-Cookie` values that say so. */
export async function signOutOf(visit: Visit): Promise<string[]> {
  const deleted = await endSso(visit, await readSso(visit));
  return [...deleted, makeCookie(COOKIE.signedOut, "1", SIGNED_OUT_SECONDS)];
}

/** Whether the browser's last sign-in was ended, and did not just run out. */
export function hasSignedOut({ request }: Visit, held: SsoCookie[]): boolean {
  if (held.some(({ identity }) => identity)) return false;
  // The console cannot set this host's cookies. Its sign-out shows as a cookie that has outlived its sign-in.
  return readCookie(request.headers, COOKIE.signedOut) !== undefined || held.some(({ id }) => id);
}

/** Ends these sign-ins, and gives the `Set-Cookie` values that delete their cookies. */
async function endSso({ env }: Visit, cookies: SsoCookie[]): Promise<string[]> {
  await Promise.all(cookies.map(({ id, identity }) => id && identity && endSignIn(env, id)));
  return cookies.map(({ name }) => makeCookie(name, "", 0));
}
