import { Hono } from "hono";
import { otherOrigin } from "../../core/access/fetch-metadata.ts";
import { noSuchPreview } from "../../core/errors.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { JWKS_PATH, serveJwks } from "../identity/assertions.ts";
import { confirmSignOutPage, signedOutPage } from "../pages/sign-out.ts";
import type { AppEnv, Visit } from "../visit/visit.ts";
import { callback, start } from "./login.ts";
import { endSso, readSso } from "./sso.ts";

/** Serves `auth.<domain>`, the one origin that talks to the identity provider. */
export const auth = new Hono<AppEnv>();

auth.onError((error) => {
  throw error;
});
auth.notFound(() => {
  throw noSuchPreview();
});
auth.use(async (c, next) => (c.env.visit.settings.oidc ? next() : c.notFound()));

auth.get("/start", (c) => start(c.env.visit));
auth.get("/auth/callback", (c) => callback(c.env.visit));
auth.on(["GET", "POST"], "/logout", (c) => signOut(c.env.visit));
auth.get(JWKS_PATH, (c) => serveJwks(c.env.visit));

/** Another origin, such as a preview, can only lead the visitor to a button. */
async function signOut(visit: Visit): Promise<Response> {
  const held = await readSso(visit);
  if (otherOrigin(visit.request.headers, publicOrigin(visit.settings, "auth")) !== undefined) {
    return confirmSignOutPage(held.find(({ identity }) => identity)?.identity);
  }
  const response = signedOutPage();
  for (const cookie of await endSso(visit, held)) response.headers.append("set-cookie", cookie);
  return response;
}
