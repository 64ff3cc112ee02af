// Takes a new link or PIN from the POST that made it to the page that shows it, which can then be reloaded.
import { COOKIE, makeCookie, readCookie } from "../../core/http/cookies.ts";
import type { Visit } from "../visit/visit.ts";
import { sessionMark } from "./session.ts";

export const SHOWN_MINUTES = 5;

export interface NewSecret {
  /** The link's ID, or the PIN's. */
  id: string;
  value: string;
}

export async function newSecretCookie(visit: Visit, secret: NewSecret): Promise<string> {
  const claims = { ...secret, session: sessionMark(visit) };
  const sealed = await visit.keyring.seal("console-secret", claims, Date.now() + SHOWN_MINUTES * 60_000);
  return makeCookie(COOKIE.newSecret, sealed, SHOWN_MINUTES * 60);
}

/** Only for the session that made it, and not for whoever signs in next in the same browser. */
export async function readNewSecret(visit: Visit): Promise<NewSecret | undefined> {
  const sealed = readCookie(visit.request.headers, COOKIE.newSecret);
  const secret = await visit.keyring.open<NewSecret & { session: string }>("console-secret", sealed);
  return secret?.session === sessionMark(visit) ? secret : undefined;
}
