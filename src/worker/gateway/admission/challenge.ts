import { isFramed, wantsPage } from "../../../core/access/fetch-metadata.ts";
import type { Caller, Identity, Verdict } from "../../../core/access/policy.ts";
import { PortholeError } from "../../../core/errors.ts";
import type { Route } from "../../../core/routes/route.ts";
import { publicOrigin } from "../../../core/settings/settings.ts";
import { BACK_IN_QUERY, KEEP_ALIVE_PATH } from "../../../core/translation/addresses.ts";
import { beginLogin, loginUrl } from "../../identity/grants.ts";
import { openInTabPage } from "../../pages/challenges.ts";
import { errorResponse, statePage } from "../../pages/error.ts";
import type { WayIn } from "../../pages/refused-form.ts";
import { wrongAccountPage } from "../../pages/sign-in.ts";
import { NO_SIGN_IN, stateOf } from "../../pages/states.ts";
import type { Visit } from "../../visit/visit.ts";
import { reservesPortsPath } from "../forwarding/placement.ts";
import { askForPin } from "./pin.ts";
import { asksForWorkerScript, standInWorker } from "./stand-in-worker.ts";

type Refusal = Verdict & { allowed: false };

/** Answers a refused request. A navigation is led on to whatever could admit it; `path` is where it wanted to go. */
export function challenge(visit: Visit, route: Route, caller: Caller, verdict: Refusal, path: string): Response {
  const { request, settings } = visit;
  const error = PortholeError.from(verdict.failure);
  if (asksForWorkerScript(visit)) return standInWorker(error);
  if (!wantsPage(request.headers)) return errorResponse(request, error);

  if (verdict.remedy === "login" && !settings.oidc) return refuseWithoutProvider(request);
  if (request.method !== "GET") {
    return errorResponse(request, error, statePage(request, error, stateOf(error.code), wayIn(visit, route, verdict)));
  }
  const framed = isFramed(request.headers);
  // A page with a form or an account's name is shown only in the frames of listed sites.
  const mayShow = !framed || (!!route.embedOrigins?.length && !caller.foreign);
  const offerTab = (title: string): Response => errorResponse(request, error, openInTabPage(error, title));
  switch (verdict.remedy) {
    case "pin":
      if (!route.pin) break;
      return mayShow ? askForPin(visit, route, path, error) : offerTab("Enter the PIN to see this");
    case "switch-account":
      if (caller.credential.kind !== "login") break;
      return mayShow
        ? offerOtherAccount(visit, route, caller.credential.identity, error, path)
        : offerTab("Switch account to see this");
    case "login": {
      // In a frame on another site, neither the sign-in's cookies nor the provider's page would work.
      const isOnOtherSite = framed && (caller.foreign || request.headers.get("sec-fetch-site") === "cross-site");
      return isOnOtherSite ? offerTab("Sign in to see this") : beginLogin(visit, route.label, path);
    }
  }
  return errorResponse(request, error);
}

function refuseWithoutProvider(request: Request): Response {
  const message = "This preview needs a sign-in, and the gateway has no identity provider.";
  const error = new PortholeError("unauthenticated", message);
  return errorResponse(request, error, statePage(request, error, NO_SIGN_IN));
}

/** How the visitor whose form was refused can get in again, if by their own means. */
function wayIn(visit: Visit, route: Route, { remedy, failure }: Refusal): WayIn | undefined {
  const by = remedy ?? (failure.code === "unauthenticated" ? "link" : undefined);
  if (!by || by === "switch-account") return undefined;
  const hasOwnCookies = by !== "login" && isFramed(visit.headers) && !!route.embedOrigins?.length;
  const door = reservesPortsPath({ visit, route }) ? KEEP_ALIVE_PATH + BACK_IN_QUERY : undefined;
  return { by: hasOwnCookies ? "reloading the frame" : by, door };
}

function offerOtherAccount(
  visit: Visit,
  route: Route,
  identity: Identity,
  error: PortholeError,
  path: string,
): Response {
  const links = {
    switch: loginUrl(visit, route.label, path, { switch: "1" }),
    signOut: `${publicOrigin(visit.settings, "auth")}/logout`,
  };
  return errorResponse(visit.request, error, {
    ...wrongAccountPage(error, identity, links),
    framedBy: route.embedOrigins,
  });
}
