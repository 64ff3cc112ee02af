import { Hono } from "hono";
import { isNavigation, isTopLevelNavigation, otherOrigin } from "../../core/access/fetch-metadata.ts";
import { digest } from "../../core/credentials/secrets.ts";
import { noSuchPreview, PortholeError } from "../../core/errors.ts";
import { COOKIE, makeCookie } from "../../core/http/cookies.ts";
import { safeReturnPath } from "../../core/http/paths.ts";
import { queryOf } from "../../core/http/query.ts";
import { apiIsOn, publicOrigin } from "../../core/settings/settings.ts";
import { managerFor } from "../directory/manage.ts";
import { answerStaleGrant, beginLogin, CALLBACK_PATH, redeemGrant, START_PATH } from "../identity/grants.ts";
import { asPortholeError } from "../logging/log.ts";
import { errorResponse } from "../pages/error.ts";
import { redirect } from "../pages/layout.ts";
import { readForm } from "../transport/bodies.ts";
import type { Visit } from "../visit/visit.ts";
import { actions } from "./actions.ts";
import { type ConsoleEnv, LABEL } from "./context.ts";
import { keys } from "./keys.ts";
import { errorPage } from "./pages/error.ts";
import { loginPage } from "./pages/login.ts";
import { reads } from "./reads.ts";
import { checkToken, endSession, findActor, sessionCookie } from "./session.ts";

/** Serves `console.<domain>`. It needs no script, and every change is a form. */
export const webConsole = new Hono<ConsoleEnv>();

webConsole.onError((thrown, { env: { visit } }) => {
  const error = asPortholeError(thrown);
  // A console that is off looks like any unknown label.
  return apiIsOn(visit.settings) ? errorPage(visit, error, cameFrom(visit)) : errorResponse(visit.request, error);
});
webConsole.notFound(() => {
  throw new PortholeError("not_found", "The console has no such page.");
});

webConsole.use(async (c, next) => {
  if (!apiIsOn(c.env.visit.settings)) throw noSuchPreview();
  refuseOtherOrigins(c.env.visit);
  await next();
  c.res.headers.set("cross-origin-opener-policy", "same-origin");
  c.res.headers.set("x-frame-options", "DENY");
});

webConsole.get(START_PATH, ({ env: { visit }, req }) =>
  visit.settings.oidc ? beginLogin(visit, LABEL, queryOf(req.url).path ?? "/") : redirect("/login"),
);
webConsole.get(CALLBACK_PATH, async ({ env: { visit } }) => {
  try {
    const { signIn, url } = await redeemGrant(visit, LABEL, LABEL);
    return redirect(url, [await sessionCookie(visit, { by: "login", ref: signIn })]);
  } catch (error) {
    return answerStaleGrant(visit, LABEL, error);
  }
});
webConsole.get("/login", async ({ env: { visit }, req }) => {
  const signedOut = "signed-out" in queryOf(req.url) && !(await findActor(visit));
  return loginPage(visit, { next: "/", news: signedOut ? "signed out" : undefined });
});
webConsole.post("/login", async ({ env: { visit } }) => {
  const form = await readForm(visit.request);
  const token = form.get("key")?.trim() ?? "";
  const next = safeReturnPath(form.get("next"));
  try {
    await checkToken(visit, token);
  } catch (thrown) {
    const error = asPortholeError(thrown);
    if (error.code !== "invalid_token") throw error;
    return loginPage(visit, { next, error });
  }
  return redirect(next, [await sessionCookie(visit, { by: "token", ref: digest(token) })], 303);
});
webConsole.post("/logout", async ({ env: { visit } }) => {
  await endSession(visit);
  return redirect("/login?signed-out", [makeCookie(COOKIE.session, "", 0)], 303);
});

// All that follows is for someone known.
webConsole.use(async (c, next) => {
  const { visit } = c.env;
  const actor = await findActor(visit);
  if (!actor) return askToSignIn(visit);
  c.set("actor", actor);
  c.set("manage", managerFor(visit.env, actor));
  return next();
});
webConsole.route("/", reads);
webConsole.route("/", actions);
webConsole.route("/keys", keys);

function askToSignIn(visit: Visit): Response {
  const { request, settings, target } = visit;
  const here = target.path + target.query;
  if (settings.oidc && isNavigation(request.method, request.headers)) return beginLogin(visit, LABEL, here);
  const error = new PortholeError("unauthenticated", "Sign in to open the console.");
  if (request.method === "POST") return loginPage(visit, { next: cameFrom(visit), error, news: "not done" });
  return loginPage(visit, { next: safeReturnPath(here), error });
}

/** The page of the console that led to this request, or else the overview. */
function cameFrom({ request, settings, target }: Visit): string {
  const own = publicOrigin(settings, LABEL);
  const referer = request.headers.get("referer") ?? "";
  const path = referer.startsWith(`${own}/`) ? safeReturnPath(referer.slice(own.length)) : "/";
  const isThisPage = request.method === "GET" && path === target.path + target.query;
  return isThisPage ? "/" : path;
}

/** Previews are same-site with the console, so browsers would send its cookie with their requests. */
function refuseOtherOrigins({ request: { method, headers }, settings }: Visit): void {
  const own = publicOrigin(settings, LABEL);
  const vouched =
    method === "GET" || method === "HEAD" || headers.get("origin") === own || headers.has("authorization");
  if (vouched && (otherOrigin(headers, own) === undefined || isTopLevelNavigation(method, headers))) return;
  throw new PortholeError("origin_refused", "Only the console's own pages may use it.");
}
