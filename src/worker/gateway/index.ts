import { clientKey } from "../../core/access/network.ts";
import { noSuchPreview, PortholeError } from "../../core/errors.ts";
import { errorResponse } from "../pages/error.ts";
import { countRequest } from "../visit/rate-limits.ts";
import type { Visit } from "../visit/visit.ts";
import { type Destination, findDestination } from "./destination.ts";
import { asksAboutAccess, withNotice } from "./own-paths/keep-alive.ts";
import { requestPath } from "./request-path.ts";

/** Serves `<label>.<domain>`. */
export async function servePreview(visit: Visit, label: string): Promise<Response> {
  if (asksAboutAccess(visit)) return await answerAboutAccess(visit, label);
  return await serveDestination(visit, await findDestination(visit, label));
}

/** No step could do this, since a preview that is gone is refused before the first. */
async function answerAboutAccess(visit: Visit, label: string): Promise<Response> {
  let destination: Destination | undefined;
  let answer: Response;
  try {
    destination = await findDestination(visit, label);
    answer = await serveDestination(visit, destination);
  } catch (error) {
    if (!(error instanceof PortholeError)) throw error;
    answer = errorResponse(visit.request, error);
  }
  return withNotice(answer, destination?.route);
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

function serveDestination(visit: Visit, destination: Destination): Response | Promise<Response> {
  const { route } = destination;
  visit.notes.sandbox = route.sandboxId;
  return requestPath({ visit, route, destination });
}
