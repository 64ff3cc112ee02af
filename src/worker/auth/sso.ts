import type { Identity } from "../../core/access/policy.ts";
import { randomName, randomSecret } from "../../core/credentials/secrets.ts";
import { COOKIE, makeCookie, readCookiesByPrefix } from "../../core/http/cookies.ts";
import { endSignIn, findSignIn, saveSignIn } from "../identity/sign-ins.ts";
import type { Visit } from "../visit/visit.ts";

const SSO_MS = 12 * 3600 * 1000;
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
  return {
    id,
    cookies: [
      cookie,
      ...(await endSso(
        visit,
        held.filter((other) => !isOwn(other)),
      )),
    ],
  };
}

/** Ends these sign-ins, and gives the `Set-Cookie` values that delete their cookies. */
export async function endSso({ env }: Visit, cookies: SsoCookie[]): Promise<string[]> {
  await Promise.all(cookies.map(({ id, identity }) => id && identity && endSignIn(env, id)));
  return cookies.map(({ name }) => makeCookie(name, "", 0));
}
