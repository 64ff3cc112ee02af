import { randomSecret } from "../../core/credentials/secrets.ts";
import { noSuchPreview, PortholeError } from "../../core/errors.ts";
import { isLabel, isReserved } from "../../core/http/hosts.ts";
import { safeReturnPath } from "../../core/http/paths.ts";
import { hasExpired, routeBinding, takesLogin } from "../../core/routes/route.ts";
import { type OidcSettings, publicOrigin } from "../../core/settings/settings.ts";
import { grantUrl, isMarkedBrowser, LOGIN_MS, markBrowser, type ReturnTarget } from "../identity/grants.ts";
import { type LoginSecrets, providerOf } from "../identity/provider.ts";
import { redirect } from "../pages/layout.ts";
import type { Visit } from "../visit/visit.ts";
import { identityOf } from "./identity.ts";
import { readSso, startSso } from "./sso.ts";

/** The path travels in `state`, and providers limit that. */
const MAX_PATH_LENGTH = 1024;

/** Sealed into the `state` parameter, so that a login under way takes no cookie of its own. */
interface LoginState extends LoginSecrets {
  to: ReturnTarget;
  /** The mark of the browser on this host. */
  browser: string;
}

/** `GET /start?rd=<label>&path=` */
export async function start(visit: Visit): Promise<Response> {
  const query = new URLSearchParams(visit.target.query);
  const browser = /^[\w-]{43}$/.exec(query.get("browser") ?? "")?.[0];
  const to: ReturnTarget = {
    label: query.get("rd")?.toLowerCase() ?? "",
    path: safeReturnPath(query.get("path")),
    browser,
  };
  const binding = await bindingOf(visit, to.label);
  if (!binding) return redirect(publicOrigin(visit.settings, to.label) + to.path);

  const otherAccount = query.has("switch");
  const current = otherAccount ? undefined : (await readSso(visit)).find(({ identity }) => identity);
  if (current?.id) return redirect(await grantUrl(visit, to, binding, current.id));

  to.path = [to.path, to.path.split("?")[0]].find((path) => path && path.length <= MAX_PATH_LENGTH) ?? "/";
  const { cookie, mark } = markBrowser(visit.request.headers);
  const state: LoginState = { to, browser: mark, nonce: randomSecret(16), verifier: randomSecret() };
  const sealed = await visit.keyring.seal("login-state", state, Date.now() + LOGIN_MS);
  return redirect(await providerOf(visit.settings).authorizationUrl(sealed, state, otherAccount), [cookie]);
}

/** `GET /auth/callback`, the redirect URI. */
export async function callback(visit: Visit): Promise<Response> {
  const { request, keyring, settings } = visit;
  const query = new URLSearchParams(visit.target.query);
  const state = await keyring.open<LoginState>("login-state", query.get("state"));
  if (!state || !isMarkedBrowser(request.headers, state.browser)) {
    throw new PortholeError("login_failed", "This sign-in has expired, or began in another browser.");
  }
  const binding = await bindingOf(visit, state.to.label);
  if (!binding) throw noSuchPreview();
  const claims = await providerOf(settings).finishLogin(query, state);
  const { id, cookies } = await startSso(visit, await identityOf(visit, settings.oidc as OidcSettings, claims));
  return redirect(await grantUrl(visit, state.to, binding, id), cookies);
}

/** What a grant for `rd` is bound to, by the live table. Undefined for a preview that takes no login. */
async function bindingOf({ directory, notes }: Visit, label: string): Promise<string | undefined> {
  if (label === "console") return label;
  const route = isLabel(label) && !isReserved(label) ? await directory.find("route", label) : undefined;
  if (!route || hasExpired(route, Date.now())) throw noSuchPreview();
  notes.label = label;
  return takesLogin(route) ? routeBinding(route) : undefined;
}
