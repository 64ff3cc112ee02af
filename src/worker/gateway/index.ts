import { clientKey } from "../../core/access/network.ts";
import { NETWORK_REFUSAL, networkAdmits } from "../../core/access/policy.ts";
import { noSuchPreview, PortholeError } from "../../core/errors.ts";
import { asPortholeError } from "../logging/log.ts";
import { errorResponse } from "../pages/error.ts";
import { withHeaders } from "../transport/responses.ts";
import { countRequest } from "../visit/rate-limits.ts";
import type { Visit } from "../visit/visit.ts";
import { admit } from "./admit.ts";
import { allowOrigin, answerPreflight, relate } from "./cross-origin.ts";
import { type Destination, findDestination } from "./destination.ts";

/** Serves `<label>.<domain>`: look up, admit, forward. */
export async function servePreview(visit: Visit, label: string): Promise<Response> {
  return serveDestination(visit, await findDestination(visit, label));
}

/** Serves a connection to one of the ports of `serve --tcp-ports`, which is admitted as any other to its preview. */
export async function servePublicPort(visit: Visit, port: number): Promise<Response> {
  visit.notes.app = "port";
  await countRequest(visit, "address", clientKey(visit.address));
  // The port may have changed hands since it was cached.
  const holder = await visit.directory.find("port", String(port), 250);
  if (!holder || holder.freedAt) throw noSuchPreview();
  const destination = await findDestination(visit, holder.label);
  if (destination.route.publicPort !== port) throw noSuchPreview();
  visit.notes.label = holder.label;
  return serveDestination(visit, destination);
}

async function serveDestination(visit: Visit, destination: Destination): Promise<Response> {
  const { route } = destination;
  visit.notes.sandbox = route.sandboxId;
  if (!networkAdmits(route, visit.address)) throw PortholeError.from(NETWORK_REFUSAL);
  if (destination.expired) throw new PortholeError("expired", "This preview has expired.");

  const relation = await relate(visit, route);
  if (!relation.corsOrigin) return admit(visit, destination, relation.foreign);

  // A trusted origin may read refusals too; otherwise they would look like network faults.
  const answer =
    answerPreflight(visit) ??
    (await admit(visit, destination, relation.foreign).catch((error) =>
      errorResponse(visit.request, asPortholeError(error)),
    ));
  const response = withHeaders(answer, []);
  allowOrigin(response.headers, relation.corsOrigin);
  return response;
}
