import { isBrowserTab } from "../../core/access/fetch-metadata.ts";
import { digest, randomSecret } from "../../core/credentials/secrets.ts";
import { noSuchPreview, PortholeError } from "../../core/errors.ts";
import { withCookies } from "../../core/http/cookies.ts";
import { isLabel, isReserved } from "../../core/http/hosts.ts";
import { safeReturnPath } from "../../core/http/paths.ts";
import { hasExpired, routeBinding, takesLogin } from "../../core/routes/route.ts";
import { type OidcSettings, publicOrigin } from "../../core/settings/settings.ts";
import { DEVICE_PATH, offersLogin } from "../identity/device-logins.ts";
import { grantUrl, isMarkedBrowser, LOGIN_MS, markBrowser, type ReturnTarget } from "../identity/grants.ts";
import { type LoginSecrets, type Prompt, providerOf } from "../identity/provider.ts";
import { redirect } from "../pages/layout.ts";
import { leavingPage, returningPage } from "../pages/sign-in.ts";
import type { Visit } from "../visit/visit.ts";
import { identityOf } from "./identity.ts";
import { packPath, unpackPath } from "./long-paths.ts";
import { answerSetback } from "./setbacks.ts";
import { hasSignedOut, readSso, startSso } from "./sso.ts";

/** For this long, a sign-in that can no longer finish still tells its own browser where it led. */
const RECALL_MS = 24 * 3600 * 1000;

/** Sealed into the `state` parameter, so that a login under way takes no cookie of its own. */
interface LoginState extends LoginSecrets {
  to: ReturnTarget;
  /** See `PackedPath`. */
  whole?: string | undefined;
  /** The mark of the browser on this host. */
  browser: string;
  /** When it has to be finished. An older release left that to the seal. */
  until?: number;
  prompt?: Prompt | undefined;
  /** It left through a page, which may have kept the address. */
  byPage?: boolean;
}

/** `GET /start?rd=<label>&path=` */
export async function start(visit: Visit): Promise<Response> {
  const query = new URLSearchParams(visit.target.query);
  const browser = /^[\w-]{43}$/.exec(query.get("browser") ?? "")?.[0];
  const label = query.get("rd")?.toLowerCase() ?? "";
  // On this host a sign-in leads to one page, and never to one that acts, such as /logout.
  const to: ReturnTarget = { label, path: label === "auth" ? DEVICE_PATH : safeReturnPath(query.get("path")), browser };
  const binding = await bindingOf(visit, to.label);
  if (!binding) return redirect(publicOrigin(visit.settings, to.label) + to.path);
  if (query.has("switch")) return leaveForProvider(visit, to, "other-account");

  const held = await readSso(visit);
  const current = held.find(({ identity }) => identity);
  if (current?.id) return redirect(await wayOn(visit, to, binding, current.id));
  return leaveForProvider(visit, to, hasSignedOut(visit, held) ? "again" : undefined);
}

async function leaveForProvider(visit: Visit, to: ReturnTarget, prompt: Prompt | undefined): Promise<Response> {
  const { request, keyring, settings } = visit;
  const byPage = isBrowserTab(request.headers);
  const { cookie, mark } = markBrowser(request.headers, RECALL_MS);
  const { path, whole, cookies } = packPath(to.path);
  const state: LoginState = {
    to: { ...to, path },
    whole,
    browser: mark,
    until: Date.now() + LOGIN_MS,
    prompt,
    byPage,
    nonce: randomSecret(16),
    verifier: randomSecret(),
  };
  const sealed = await keyring.seal("login-state", state, Date.now() + RECALL_MS);
  try {
    const provider = providerOf(settings);
    // Otherwise a person would be left at the browser's own error page.
    if (byPage) await provider.confirmItAnswers();
    const url = await provider.authorizationUrl(sealed, state, prompt);
    const response = byPage
      ? leavingPage(url, tripOf(sealed), publicOrigin(settings, to.label) + to.path)
      : redirect(url);
    return withCookies(response, [cookie, ...cookies]);
  } catch (error) {
    return answerSetback(visit, error, { to });
  }
}

/** `GET /auth/callback`, the redirect URI. */
export async function callback(visit: Visit): Promise<Response> {
  const { request, keyring, settings } = visit;
  const query = new URLSearchParams(visit.target.query);
  const sealed = query.get("state") ?? "";
  const trip = tripOf(sealed);
  const state = await keyring.open<LoginState>("login-state", sealed);
  // Another browser is not even told where the sign-in led.
  if (!state || !isMarkedBrowser(request.headers, state.browser)) {
    return answerSetback(visit, cannotFinish(), { trip, setback: "unknown" });
  }
  const unpacked = unpackPath(request.headers, { path: state.to.path, whole: state.whole });
  const to: ReturnTarget = { ...state.to, path: unpacked.path };
  if (Date.now() > (state.until ?? Infinity))
    return answerSetback(visit, cannotFinish(), { to, trip, setback: "slow" });
  // Back can lead to a request from before the sign-out, which the provider grants unasked.
  if (!state.prompt && hasSignedOut(visit, await readSso(visit))) {
    return answerSetback(visit, cannotFinish(), { to, trip, setback: "spent" });
  }

  const binding = await bindingOf(visit, to.label);
  if (!binding) throw noSuchPreview();
  try {
    const claims = await providerOf(settings).finishLogin(query, state);
    const { id, cookies } = await startSso(visit, await identityOf(visit, settings.oidc as OidcSettings, claims));
    const url = await wayOn(visit, to, binding, id);
    const response = state.byPage && isBrowserTab(request.headers) ? returningPage(url, trip) : redirect(url);
    return withCookies(response, [...cookies, ...unpacked.cookies]);
  } catch (error) {
    return answerSetback(visit, error, { to, trip });
  }
}

/** This host reads the sign-in from its own cookie, and needs no grant. */
async function wayOn(visit: Visit, to: ReturnTarget, binding: string, signIn: string): Promise<string> {
  return to.label === "auth" ? publicOrigin(visit.settings, "auth") + to.path : grantUrl(visit, to, binding, signIn);
}

function cannotFinish(): PortholeError {
  return new PortholeError("login_failed", "This sign-in has expired, or began in another browser.");
}

/** A name for one visit to the provider, which both of its ends can tell. */
function tripOf(sealedState: string): string {
  return digest(sealedState);
}

/** What a grant for `rd` is bound to, by the live table. Undefined for a preview that takes no login. */
async function bindingOf({ directory, notes, settings }: Visit, label: string): Promise<string | undefined> {
  if (label === "console" || (label === "auth" && offersLogin(settings))) return label;
  const route = isLabel(label) && !isReserved(label) ? await directory.find("route", label) : undefined;
  if (!route || hasExpired(route, Date.now())) throw noSuchPreview();
  notes.label = label;
  return takesLogin(route) ? routeBinding(route) : undefined;
}
