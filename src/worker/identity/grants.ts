import { digest, randomName, randomSecret } from "../../core/credentials/secrets.ts";
import { PortholeError } from "../../core/errors.ts";
import { COOKIE, makeCookie, readCookiesByPrefix } from "../../core/http/cookies.ts";
import { GATEWAY_PATH, safeReturnPath } from "../../core/http/paths.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { gateFor, withRetries } from "../bindings/objects.ts";
import { errorResponse } from "../pages/error.ts";
import { redirect } from "../pages/layout.ts";
import { setbackPage } from "../pages/sign-in.ts";
import type { Visit } from "../visit/visit.ts";
import { findSignIn } from "./sign-ins.ts";

// How a sign-in gets from auth.<domain> to one preview, or to the console. Both ends are here.

export const LOGIN_MS: number = 10 * 60 * 1000;
const GRANT_MS = 30_000;

export const START_PATH: string = `${GATEWAY_PATH}start`;
export const CALLBACK_PATH: string = `${GATEWAY_PATH}cb`;

/** Where a sign-in leads. `browser` is unknown when it began at auth.<domain> itself. */
export interface ReturnTarget {
  label: string;
  path: string;
  browser?: string | undefined;
}

interface Grant {
  id: string;
  /** The route's binding, or the console's label. */
  on: string;
  browser: string;
  signIn: string;
}

/** A cookie for this host, and a mark by which the same browser can be known again. */
export function markBrowser(headers: Headers, forMs: number = LOGIN_MS): { cookie: string; mark: string } {
  const [existing] = readCookiesByPrefix(headers, COOKIE.login).filter((pair) =>
    /^[\w-]+=[\w-]{43}$/.test(pair.join("=")),
  );
  const [name, secret] = existing ?? [COOKIE.login + randomName(6), randomSecret()];
  return { cookie: makeCookie(name, secret, forMs / 1000), mark: digest(secret) };
}

export function isMarkedBrowser(headers: Headers, mark: string): boolean {
  return readCookiesByPrefix(headers, COOKIE.login).some(([, secret]) => digest(secret) === mark);
}

export function loginUrl({ settings }: Visit, label: string, path: string, more: Record<string, string> = {}): string {
  return `${publicOrigin(settings, "auth")}/start?${new URLSearchParams({ rd: label, path: safeReturnPath(path), ...more })}`;
}

/** On a preview's host: sends the browser off to sign in. */
export function beginLogin(visit: Visit, label: string, path: string): Response {
  const { cookie, mark } = markBrowser(visit.request.headers);
  return redirect(loginUrl(visit, label, path, { browser: mark }), [cookie]);
}

/** On auth.<domain>: where a signed-in browser goes next. Without a mark, it first has to fetch one. */
export async function grantUrl(
  visit: Visit,
  { label, path, browser }: ReturnTarget,
  on: string,
  signIn: string,
): Promise<string> {
  const origin = publicOrigin(visit.settings, label);
  if (!browser) return `${origin}${START_PATH}?${new URLSearchParams({ path })}`;
  const claims: Grant = { id: randomSecret(16), on, browser, signIn };
  // Expiry counts whole seconds and rounds up; a grant should rather die early.
  const grant = await visit.keyring.seal("grant", claims, Date.now() + GRANT_MS - 999);
  return `${origin}${CALLBACK_PATH}?${new URLSearchParams({ grant, path })}`;
}

/** On a preview's host: spends the request's grant. Gives its sign-in, and the URL to go on to. */
export async function redeemGrant(
  visit: Visit,
  label: string,
  on: string,
): Promise<{ signIn: string; expiresAt: number; url: string }> {
  const { request, keyring, env, ctx, settings, target } = visit;
  const query = new URLSearchParams(target.query);
  const grant = await keyring.open<Grant>("grant", query.get("grant"));
  // The browser is checked first, so that whoever steals a grant cannot even spend it.
  if (grant?.on === on && isMarkedBrowser(request.headers, grant.browser)) {
    const signIn =
      (await withRetries((once) => gateFor(env, label, once).spendGrant(grant.id))) &&
      (await findSignIn(env, ctx, grant.signIn, 0));
    const url = publicOrigin(settings, label) + safeReturnPath(query.get("path"));
    if (signIn) return { signIn: grant.signIn, expiresAt: signIn.expiresAt, url };
  }
  throw new PortholeError("invalid_grant", "This sign-in has expired, was used already, or began in another browser.");
}

/** Answers a grant that `redeemGrant` refused with a way to the page that was asked for. Any other error is thrown again. */
export function answerStaleGrant({ request, settings, target }: Visit, label: string, error: unknown): Response {
  if (!(error instanceof PortholeError) || error.code !== "invalid_grant") throw error;
  const path = safeReturnPath(new URLSearchParams(target.query).get("path"));
  return errorResponse(request, error, setbackPage(error, "stale", { address: publicOrigin(settings, label) + path }));
}
