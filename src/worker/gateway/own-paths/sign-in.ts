import { noSuchPreview, PortholeError } from "../../../core/errors.ts";
import { routeBinding, takesLogin } from "../../../core/routes/route.ts";
import { answerStaleGrant, beginLogin, redeemGrant } from "../../identity/grants.ts";
import { redirect } from "../../pages/layout.ts";
import { startSession } from "../admission/app-session.ts";
import { submitPin } from "../admission/pin.ts";
import type { Parsed } from "../stages.ts";

export function takePin({ visit, route, foreign }: Parsed): Promise<Response> {
  // Otherwise another site could spend its visitors' attempts, each from their own address.
  if (foreign) throw new PortholeError("origin_refused", "A PIN has to be entered on the preview's own page.");
  return submitPin(visit, route);
}

/** Sends the visitor to `auth.<domain>`. */
export function startSignIn(request: Parsed): Response {
  requireSignInTier(request);
  const { visit, route } = request;
  const returnPath = new URLSearchParams(visit.target.query).get("path") ?? "/";
  return beginLogin(visit, route.label, returnPath);
}

/** Takes the grant with which the visitor comes back from there. */
export async function finishSignIn(request: Parsed): Promise<Response> {
  requireSignInTier(request);
  const { visit, route } = request;
  try {
    const { signIn, expiresAt, url } = await redeemGrant(visit, route.label, routeBinding(route));
    return redirect(url, await startSession(visit, route, { by: "login", ref: signIn, until: expiresAt }));
  } catch (error) {
    return answerStaleGrant(visit, route.label, error);
  }
}

function requireSignInTier({ visit, route }: Parsed): void {
  if (!visit.settings.oidc || !takesLogin(route)) throw noSuchPreview();
}
