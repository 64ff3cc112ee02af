// A person's own keys.
import { Hono } from "hono";
import type { ApiKey } from "../../core/api/types.ts";
import { PortholeError } from "../../core/errors.ts";
import { queryOf } from "../../core/http/query.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { offersLogin } from "../identity/device-logins.ts";
import { redirect } from "../pages/layout.ts";
import { type ConsoleContext, type ConsoleEnv, hasOwnKeys } from "./context.ts";
import { keysPage, revokeKeyPage } from "./pages/keys.ts";

/** As many as a person can have. */
const MAX_KEYS = 200;

export const keys = new Hono<ConsoleEnv>();

keys.use(async (c, next) => {
  if (hasOwnKeys(c.var.actor)) return next();
  throw new PortholeError("forbidden", "Only people and members have keys of their own. The admin uses porthole key.");
});

keys.get("/", async (c) => {
  const { settings } = c.env.visit;
  const api = offersLogin(settings) ? publicOrigin(settings, "api") : undefined;
  const own = await listOwnKeys(c);
  const { revoked } = queryOf(c.req.url);
  return keysPage(c.var.actor, own, { api, oneIsGone: !!revoked && !own.some(({ id }) => id === revoked) });
});

keys.get("/:id/revoke", async (c) => {
  const key = (await listOwnKeys(c)).find(({ id }) => id === c.req.param("id"));
  return key ? revokeKeyPage(c.var.actor, key) : redirect("/keys");
});

keys.post("/:id/revoke", async (c) => {
  const { actor, manage } = c.var;
  const { id } = await manage("revokeKey", c.req.param("id"));
  const endsThisSession = actor.kind === "key" && actor.id === id;
  return redirect(endsThisSession ? "/login?signed-out" : `/keys?revoked=${id}`, [], 303);
});

async function listOwnKeys(c: ConsoleContext): Promise<ApiKey[]> {
  return (await c.var.manage("listKeys", { limit: MAX_KEYS })).items;
}
