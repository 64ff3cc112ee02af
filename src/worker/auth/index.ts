import { Hono } from "hono";
import { wantsPage } from "../../core/access/fetch-metadata.ts";
import { noSuchPreview } from "../../core/errors.ts";
import { JWKS_PATH, serveJwks } from "../identity/assertions.ts";
import { DEVICE_PATH } from "../identity/device-logins.ts";
import type { AppEnv } from "../visit/visit.ts";
import { showAccount, signOut } from "./account.ts";
import { device } from "./device.ts";
import { callback, start } from "./login.ts";

/** Serves `auth.<domain>`, the one origin that talks to the identity provider. */
export const auth = new Hono<AppEnv>();

auth.onError((error) => {
  throw error;
});
auth.notFound(() => {
  throw noSuchPreview();
});
auth.use(async (c, next) => (c.env.visit.settings.oidc ? next() : c.notFound()));

auth.get("/", (c) => (wantsPage(c.req.raw.headers) ? showAccount(c.env.visit) : c.notFound()));
auth.get("/start", (c) => start(c.env.visit));
auth.get("/auth/callback", (c) => callback(c.env.visit));
auth.on(["GET", "POST"], "/logout", (c) => signOut(c.env.visit));
auth.route(DEVICE_PATH, device);
auth.get(JWKS_PATH, (c) => serveJwks(c.env.visit));
