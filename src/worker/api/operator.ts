import { requireAdmin } from "../../core/access/actor.ts";
import type { GatewayStatus } from "../../core/api/types.ts";
import type { HostMode } from "../../core/routes/route.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { VERSION } from "../../core/version.ts";
import { routeTable } from "../bindings/objects.ts";
import { placesWarning } from "../capacity/tunnel-places.ts";
import { unwrapOutcome } from "../directory/directory.ts";
import { providerOf } from "../identity/provider.ts";
import { asPortholeError } from "../logging/log.ts";
import type { Visit } from "../visit/visit.ts";
import { type Api, authenticate, endpoint } from "./endpoint.ts";
import { findStorageProblem } from "./health.ts";
import { nodeWarnings } from "./node-warnings.ts";
import { gatewayStatus } from "./outputs.ts";

const BACKUP_TYPE = "application/x-ndjson";

/** What the operator needs: a status, and backups. */
export function addOperatorCalls(api: Api): void {
  endpoint(api, "GET /v1/status", {
    name: "getStatus",
    summary: "Show the version, try the identity provider, and list doubtful settings (admin only)",
    result: gatewayStatus,
    async handle({ visit, actor, manage }) {
      requireAdmin(actor);
      const { settings } = visit;
      const discovery = settings.oidc && providerOf(settings).discover({ fresh: true });
      const problem = await discovery?.then(
        () => null,
        (error) => asPortholeError(error).message,
      );
      const oidc = settings.oidc ? { issuer: settings.oidc.issuer, problem: problem ?? null } : null;
      const defaultHostMode = await manage("defaultHostMode");
      const storageProblem = await findStorageProblem(visit.env);
      const problems = [storageProblem ?? [], placesWarning(visit.env) ?? [], nodeWarnings()].flat();
      const warnings = [problems, findWarnings(visit, defaultHostMode)].flat();
      return { version: VERSION, apiUrl: publicOrigin(settings, "api"), oidc, defaultHostMode, warnings };
    },
  });

  const content = { [BACKUP_TYPE]: { schema: { type: "string" as const } } };
  api.openAPIRegistry.registerPath({
    method: "get",
    path: "/v1/export",
    operationId: "exportBackup",
    summary: "Download a backup (admin only)",
    responses: { 200: { description: "The backup", content } },
  });
  api.get("/v1/export", async ({ env: { visit } }) => {
    requireAdmin(await authenticate(visit));
    const backup = await routeTable(visit.env).exportBackup();
    return new Response(backup, { headers: { "content-type": BACKUP_TYPE, "cache-control": "no-store" } });
  });

  api.openAPIRegistry.registerPath({
    method: "post",
    path: "/v1/import",
    operationId: "importBackup",
    summary: "Restore a backup (admin only)",
    parameters: [
      { name: "replace", in: "query", schema: { type: "boolean" }, description: "Discard what the gateway holds." },
    ],
    request: { body: { content } },
    responses: { 200: { description: "How many rows were restored" } },
  });
  api.post("/v1/import", async ({ env: { visit }, req }) => {
    requireAdmin(await authenticate(visit));
    const value = unwrapOutcome(
      await routeTable(visit.env).importBackup(visit.request.body, req.query("replace") === "true"),
    );
    return Response.json(value);
  });
}

function findWarnings({ settings, env }: Visit, defaultHostMode: HostMode): GatewayStatus["warnings"] {
  const rotating = [settings.previewSecrets, settings.sessionSecrets, settings.adminTokens].some(
    ({ length }) => length > 1,
  );
  return [
    !settings.hostMode &&
      defaultHostMode === "localhost" &&
      "This gateway's data is from before address translation, so new previews still get the localhost host mode. Set PORTHOLE_HOST_MODE=auto to opt in.",
    rotating && "A _PREVIOUS secret is still set. Remove it once the rotation is over.",
    !settings.selfHosted &&
      !(env.ADDRESS_LIMIT && env.LABEL_LIMIT) &&
      "A rate-limit binding is missing, so each isolate counts alone.",
    settings.cacheMs === 0 && "PORTHOLE_ROUTE_CACHE_SECONDS is 0, so every request loads the route table.",
  ].filter((warning) => warning !== false);
}
