import { NETWORK_REFUSAL, networkAdmits } from "../../core/access/policy.ts";
import { PortholeError } from "../../core/errors.ts";
import { asPortholeError } from "../logging/log.ts";
import { errorResponse } from "../pages/error.ts";
import { withHeaders } from "../transport/responses.ts";
import type { Visit } from "../visit/visit.ts";
import { admit } from "./admit.ts";
import { allowOrigin, answerPreflight, relate } from "./cross-origin.ts";
import { findDestination } from "./destination.ts";

/** Serves `<label>.<domain>`: look up, admit, forward. */
export async function servePreview(visit: Visit, label: string): Promise<Response> {
  const destination = await findDestination(visit, label);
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
