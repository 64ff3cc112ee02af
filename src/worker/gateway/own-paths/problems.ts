import { otherOrigin } from "../../../core/access/fetch-metadata.ts";
import { clientKey } from "../../../core/access/network.ts";
import { parseJson } from "../../../core/api/json-body.ts";
import { isPageReport, MAX_REPORT_BYTES, type ProblemReport, problemOf } from "../../../core/api/problem-report.ts";
import { noSuchPreview, PortholeError } from "../../../core/errors.ts";
import { upstreamBase } from "../../../core/routes/route.ts";
import { publicOrigin } from "../../../core/settings/settings.ts";
import { tunnelFor } from "../../bindings/objects.ts";
import { mayCallTunnel } from "../../capacity/tunnel-places.ts";
import { readText } from "../../transport/bodies.ts";
import { countReport } from "../../visit/rate-limits.ts";
import type { Visit } from "../../visit/visit.ts";
import type { Destination } from "../destination.ts";
import type { Admitted } from "../stages.ts";

/** A connector that carries other sandboxes' routes is not told about their visitors. */
export function takesReports({ route, tunnel }: Destination): boolean {
  return route.reportProblems !== false && tunnel?.sandboxId === route.sandboxId && upstreamBase(route) === undefined;
}

/** Hands an admitted page's report to the connector, if that is there. It is no use of the sandbox, and wakes none. */
export async function takeReport({ visit, destination }: Admitted): Promise<Response> {
  const { route } = destination;
  const origin = publicOrigin(visit.settings, route.label);
  if (visit.method !== "POST" || !takesReports(destination)) throw noSuchPreview();
  // A public preview admits other sites' requests too, but only its own pages have anything to say.
  if (otherOrigin(visit.headers, origin) !== undefined)
    throw new PortholeError("origin_refused", "Only the preview's own pages report problems.");
  countReport(route.label, clientKey(visit.address));
  const report = parseJson(await readText(visit.request.body, { bytes: MAX_REPORT_BYTES, seconds: 10 }));
  if (!isPageReport(report)) throw new PortholeError("bad_request", "A report is an array of four strings.");
  const problem = problemOf(report, {
    origin,
    port: route.port,
    companions: route.companions ?? [],
    appHost: route.appHost,
  });
  if (problem) await deliver(visit, destination, problem);
  return new Response(null, { status: 204, headers: { "cache-control": "no-store" } });
}

async function deliver(visit: Visit, destination: Destination, problem: ProblemReport): Promise<void> {
  const tunnel = await dialledTunnel(visit, destination);
  await tunnel?.stub.report(tunnel.epoch, problem).catch(() => undefined);
}

/** Undefined where a report may not call the sandbox's Tunnel. */
export async function dialledTunnel(
  { env, directory }: Visit,
  { tunnel }: Destination,
): Promise<{ stub: ReturnType<typeof tunnelFor>; epoch: number } | undefined> {
  if (!tunnel) return undefined;
  const { sandboxId: id, entry } = tunnel;
  // Only a connector's dial may make its Tunnel, and the cached entry may be from before that.
  const current = entry?.dialled === false ? await directory.find("sandbox", id, 0) : entry;
  if (!current || current.dialled === false || !mayCallTunnel(env, id)) return undefined;
  return { stub: tunnelFor(env, id), epoch: current.epoch };
}
