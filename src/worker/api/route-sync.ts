import { bearerOf } from "../../core/credentials/secrets.ts";
import { PortholeError } from "../../core/errors.ts";
import { MAX_SYNC_BYTES } from "../../core/routes/route-set-reader.ts";
import { isAdminToken } from "../../core/settings/settings.ts";
import { routeTable } from "../bindings/objects.ts";
import { unwrapOutcome } from "../directory/directory.ts";
import { checkDeclaredLength } from "../transport/bodies.ts";
import type { Visit } from "../visit/visit.ts";

/** `POST /internal/routes`. The body streams to the table, so only one isolate ever holds it. */
export async function syncRoutes({ request, settings, env }: Visit, source: string): Promise<Response> {
  const bearer = bearerOf(request.headers.get("authorization"));
  if (!bearer || !isAdminToken(settings, bearer)) {
    throw new PortholeError("unauthenticated", "Route sync needs the admin token as a bearer.");
  }
  if (!/^[\w.-]{1,64}$/.test(source)) {
    throw new PortholeError("bad_request", "source must be 1 to 64 of A-Z a-z 0-9 _ . -");
  }
  checkDeclaredLength(request.headers, MAX_SYNC_BYTES);
  const value = unwrapOutcome(await routeTable(env).syncRoutes(source, request.body));
  return Response.json(value);
}
