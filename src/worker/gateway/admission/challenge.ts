import { isFramed, isNavigation } from "../../../core/access/fetch-metadata.ts";
import type { Caller, Verdict } from "../../../core/access/policy.ts";
import { PortholeError } from "../../../core/errors.ts";
import type { Route } from "../../../core/routes/route.ts";
import { publicOrigin } from "../../../core/settings/settings.ts";
import { beginLogin, loginUrl } from "../../identity/grants.ts";
import { openInTabPage } from "../../pages/challenges.ts";
import { errorResponse } from "../../pages/error.ts";
import { wrongAccountPage } from "../../pages/sign-in.ts";
import type { Visit } from "../../visit/visit.ts";
import { askForPin } from "./pin.ts";
import { asksForWorkerScript, standInWorker } from "./stand-in-worker.ts";

/** Answers a refused request. A navigation is led on to whatever could admit it; `path` is where it wanted to go. */
export function challenge(
  visit: Visit,
  route: Route,
  { credential, foreign }: Caller,
  verdict: Verdict & { allowed: false },
  path: string,
): Response {
  const { request, settings } = visit;
  const error = PortholeError.from(verdict.failure);
  if (asksForWorkerScript(visit)) return standInWorker(error);
  if (!isNavigation(request.method, request.headers)) return errorResponse(request, error);

  if (verdict.remedy === "pin" && route.pin) return askForPin(visit, route, path, error);
  if (verdict.remedy === "switch-account" && credential.kind === "login" && !foreign) {
    const links = {
      switch: loginUrl(visit, route.label, path, { switch: "1" }),
      signOut: `${publicOrigin(settings, "auth")}/logout`,
    };
    return errorResponse(request, error, {
      ...wrongAccountPage(error, credential.identity, links),
      framedBy: route.embedOrigins,
    });
  }
  if (verdict.remedy !== "login") return errorResponse(request, error);
  if (!settings.oidc) {
    const message = "This preview needs a sign-in, and the gateway has no identity provider.";
    return errorResponse(request, new PortholeError("unauthenticated", message));
  }
  if (isFramed(request.headers) && (foreign || request.headers.get("sec-fetch-site") === "cross-site")) {
    return errorResponse(request, error, openInTabPage(error, publicOrigin(settings, route.label) + path));
  }
  return beginLogin(visit, route.label, path);
}
