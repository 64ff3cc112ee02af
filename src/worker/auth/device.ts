// The person's end of `porthole login --browser`: type the code, see what is asked for, and decide.
import { Hono } from "hono";
import { isTopLevelNavigation, otherOrigin } from "../../core/access/fetch-metadata.ts";
import { actorOfPerson } from "../../core/access/people.ts";
import type { Identity } from "../../core/access/policy.ts";
import { LOGIN_CODE_SECONDS } from "../../core/api/logins.ts";
import { parseUserCode } from "../../core/credentials/user-code.ts";
import { noSuchPreview, PortholeError } from "../../core/errors.ts";
import { loginOrgsOf } from "../../core/settings/login.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { withRetries } from "../bindings/objects.ts";
import { DEVICE_PATH, loginGate, offersLogin } from "../identity/device-logins.ts";
import { loginUrl } from "../identity/grants.ts";
import { approvalPage, codePage, decidedPage, noOrgPage, refusedPage } from "../pages/device.ts";
import { redirect } from "../pages/layout.ts";
import { readForm } from "../transport/bodies.ts";
import type { AppEnv, Visit } from "../visit/visit.ts";
import { readSso } from "./sso.ts";

interface Person {
  identity: Identity;
  signIn: string;
  /** Those that they may have a key for. */
  orgIds: string[];
  switchUrl: string;
}

/** Sealed into the approval page. It shows that this sign-in has typed the code of this login. */
interface Ticket {
  login: string;
  signIn: string;
}

export const device = new Hono<AppEnv & { Variables: { person: Person } }>();

device.use(async (c, next) => {
  if (!offersLogin(c.env.visit.settings)) throw noSuchPreview();
  await next();
  c.res.headers.set("cross-origin-opener-policy", "same-origin");
  c.res.headers.set("x-frame-options", "DENY");
});

device.use(async (c, next) => {
  const { visit } = c.env;
  const { request, settings } = visit;
  if (!isOwnWish(visit))
    return refusedPage(
      request,
      new PortholeError("origin_refused", "Another site sent this, so nothing was approved."),
    );
  const { id: signIn, identity } = (await readSso(visit)).find((cookie) => cookie.identity) ?? {};
  if (!signIn || !identity) {
    if (request.method !== "POST") return redirect(loginUrl(visit, "auth", DEVICE_PATH));
    return refusedPage(
      request,
      new PortholeError("unauthenticated", "Your sign-in had ended, so nothing was approved."),
    );
  }
  const orgIds = [...new Set(loginOrgsOf(settings, identity.orgIds))];
  const switchUrl = loginUrl(visit, "auth", DEVICE_PATH, { switch: "1" });
  if (orgIds.length === 0) return noOrgPage(request, { identity, switchUrl });
  c.set("person", { identity, signIn, orgIds, switchUrl });
  return next();
});

device.get("/", (c) => codePage(c.req.raw, c.var.person));

device.post("/", async (c) => {
  const { request, env, settings, keyring, address } = c.env.visit;
  const { person } = c.var;
  const code = parseUserCode((await readForm(request)).get("code") ?? "");
  if (!code)
    return codePage(request, person, new PortholeError("bad_request", "A code has eight letters, and no vowels."));

  const { owner = "" } = actorOfPerson(settings, person.identity);
  const { login, waitSeconds } = await withRetries(async (once) => loginGate(env, once).findLogin(code, owner));
  if (waitSeconds > 0) {
    const message = `Too many wrong codes. Try again in ${Math.ceil(waitSeconds / 60)} min.`;
    return codePage(request, person, new PortholeError("rate_limited", message, waitSeconds));
  }
  if (!login)
    return codePage(request, person, new PortholeError("bad_request", "That code is wrong, has expired, or was used."));

  const claims: Ticket = { login: login.id, signIn: person.signIn };
  const ticket = await keyring.seal("device-approval", claims, login.at + LOGIN_CODE_SECONDS * 1000);
  return approvalPage({ ...person, login, ticket, maxSharing: settings.loginMaxSharing, ownAddress: address });
});

device.post("/decision", async (c) => {
  const { request, env, keyring } = c.env.visit;
  const { identity, signIn, orgIds } = c.var.person;
  const form = await readForm(request);
  const over = new PortholeError("expired", "This login has expired, or was decided already. Nothing was changed.");
  const ticket = await keyring.open<Ticket>("device-approval", form.get("ticket"));
  if (ticket?.signIn !== signIn) return refusedPage(request, over);

  const approved = form.get("decision") === "approve";
  const orgId = form.get("org") ?? "";
  if (approved && !orgIds.includes(orgId))
    return refusedPage(request, new PortholeError("forbidden", "You cannot have a key for that org."));
  const decision = approved ? { approved, orgId, identity: { ...identity, orgIds: [orgId] } } : { approved };
  const stands = await withRetries(async (once) => loginGate(env, once).decideLogin(ticket.login, decision));
  return stands
    ? decidedPage(approved, `${publicOrigin(c.env.visit.settings, "console")}/keys`)
    : refusedPage(request, over);
});

/** Previews are same-site with this host, so browsers send its cookies with their requests too. */
function isOwnWish({ request: { method, headers }, settings }: Visit): boolean {
  const own = publicOrigin(settings, "auth");
  if (method === "POST") return headers.get("origin") === own;
  return otherOrigin(headers, own) === undefined || isTopLevelNavigation(method, headers);
}
