import { noSuchPreview, PortholeError } from "../../core/errors.ts";
import { type Route, routeBinding, takesLogin } from "../../core/routes/route.ts";
import { beginLogin, CALLBACK_PATH, redeemGrant, START_PATH } from "../identity/grants.ts";
import { redirect } from "../pages/layout.ts";
import type { Visit } from "../visit/visit.ts";
import { startSession } from "./app-session.ts";
import { PIN_PATH, submitPin } from "./pin.ts";

/** Serves `/__mitos_auth/*` on a preview's host. */
export async function serveOwnPath(visit: Visit, route: Route, foreign: boolean): Promise<Response> {
  const { request, settings, target } = visit;
  if (request.method === "POST" && target.path === PIN_PATH) {
    // Otherwise another site could spend its visitors' attempts, each from their own address.
    if (foreign) throw new PortholeError("origin_refused", "A PIN has to be entered on the preview's own page.");
    return submitPin(visit, route);
  }
  if (request.method !== "GET" || !settings.oidc || !takesLogin(route)) throw noSuchPreview();
  if (target.path === START_PATH)
    return beginLogin(visit, route.label, new URLSearchParams(target.query).get("path") ?? "/");
  if (target.path !== CALLBACK_PATH) throw noSuchPreview();

  const { signIn, expiresAt, url } = await redeemGrant(visit, route.label, routeBinding(route));
  return redirect(url, await startSession(visit, route, { by: "login", ref: signIn, until: expiresAt }));
}
