import { OpenAPIHono } from "@hono/zod-openapi";
import { PortholeError } from "../../core/errors.ts";
import { queryOf } from "../../core/http/query.ts";
import { apiIsOn } from "../../core/settings/settings.ts";
import { JWKS_PATH, serveJwks } from "../identity/assertions.ts";
import { errorResponse } from "../pages/error.ts";
import { addAccounts } from "./accounts.ts";
import { CLIENT_FILES, serveClientFile } from "./client-download.ts";
import type { Api } from "./endpoint.ts";
import { describeHealth } from "./health.ts";
import { addLinks } from "./links.ts";
import { addLogins } from "./logins.ts";
import { serveMcp } from "./mcp.ts";
import { describeApi } from "./openapi.ts";
import { addOperatorCalls } from "./operator.ts";
import { addPreviews } from "./previews.ts";
import { addRoutes } from "./route-sync.ts";
import { addSandboxes } from "./sandboxes.ts";
import { dialTunnel } from "./tunnel-dial.ts";

/** Serves `api.<domain>`, and every host outside the domain. */
export const api: Api = new OpenAPIHono();

api.onError((error) => {
  throw error;
});
api.notFound((c) => {
  const fits = (pattern: string): boolean => new RegExp(`^${pattern.replace(/:\w+/g, "[^/]+")}$`).test(c.req.path);
  const allowed = api.routes.filter(({ method, path }) => method !== "ALL" && fits(path)).map(({ method }) => method);
  if (allowed.length === 0 || !apiIsOn(c.env.visit.settings)) {
    throw new PortholeError("not_found", "There is no such endpoint.");
  }
  const response = errorResponse(c.req.raw, new PortholeError("method_not_allowed", `Use ${allowed.join(" or ")}.`));
  response.headers.set("allow", allowed.join(", "));
  return response;
});

api.get("/healthz", async (c) => c.text(await describeHealth(c.env.visit)));
api.get(JWKS_PATH, (c) => serveJwks(c.env.visit));
api.use(async (c, next) => (apiIsOn(c.env.visit.settings) ? next() : c.notFound()));

api.get("/v1/tunnel", (c) => dialTunnel(c.env.visit, queryOf(c.req.url)));
for (const [path, name] of Object.entries(CLIENT_FILES)) api.get(path, (c) => serveClientFile(c.env.visit.env, name));
api.all("/mcp", (c) => serveMcp(api, c.env.visit));
for (const add of [addRoutes, addSandboxes, addPreviews, addLinks, addAccounts, addLogins, addOperatorCalls]) add(api);

let openApiDocument: string | undefined;
api.get("/openapi.json", (c) => {
  openApiDocument ??= describeApi(api, c.env.visit.settings);
  return c.body(openApiDocument, 200, { "content-type": "application/json" });
});
