import { clientKey } from "../../core/access/network.ts";
import { noSuchPreview } from "../../core/errors.ts";
import { countRequest } from "../visit/rate-limits.ts";
import type { Visit } from "../visit/visit.ts";
import { type Destination, findDestination } from "./destination.ts";
import { requestPath } from "./request-path.ts";

/** Serves `<label>.<domain>`. */
export async function servePreview(visit: Visit, label: string): Promise<Response> {
  return await serveDestination(visit, await findDestination(visit, label));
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
