import { type LocalCall, tableUpMetric } from "../../core/api/local-calls.ts";
import { metric } from "../../core/prometheus.ts";
import { sleep } from "../../core/time/deadline.ts";
import { type Env, runIdOf } from "../bindings/env.ts";
import { routeTable, tunnelIdOf } from "../bindings/objects.ts";
import { setShortages } from "../capacity/shortages.ts";
import { placedTunnels, placeMetrics } from "../capacity/tunnel-places.ts";
import { failureMetrics } from "../logging/failure-counts.ts";
import { asPortholeError } from "../logging/log.ts";
import { requestMetrics } from "../logging/request-counts.ts";
import { setNodeWarnings } from "./node-warnings.ts";
import { sendConnectorsAway } from "./tunnel-dial.ts";

/** A scrape is most wanted when the table does not answer. */
const PATIENCE_MS = 2000;

export async function answerLocalCall(env: Env, local: LocalCall): Promise<Response> {
  if (local.call === "metrics")
    return new Response(requestMetrics() + failureMetrics() + placeMetrics(env) + (await tableMetrics(env)));
  if (local.call === "open") return openTable(env);
  if (local.call === "tunnels") return Response.json(placedTunnels().map((id) => tunnelIdOf(env, id).toString()));
  if (local.call === "shortages") setShortages(local);
  else if (local.call === "warnings") setNodeWarnings(local.warnings);
  else if (local.call === "leave") await sendConnectorsAway(env);
  else
    await routeTable(env)
      .notePulse(runIdOf(env))
      .catch(() => undefined);
  return new Response(null, { status: 204 });
}

/** Empty once the table has opened. For a later release's table, the refusal. */
async function openTable(env: Env): Promise<Response> {
  try {
    await routeTable(env).lookup([]);
    return new Response("");
  } catch (thrown) {
    const { code, message } = asPortholeError(thrown);
    return code === "misconfigured" ? new Response(message) : new Response(null, { status: 503 });
  }
}

async function tableMetrics(env: Env): Promise<string> {
  const counting = routeTable(env)
    .count()
    .catch(() => undefined);
  const counts = (await Promise.race([counting, sleep(PATIENCE_MS)])) || undefined;
  return [
    tableUpMetric(!!counts),
    metric("sandboxes", "gauge", "Active sandboxes, of the whole gateway.", counts?.sandboxes),
    metric("connected_sandboxes", "gauge", "Sandboxes whose tunnel is up.", counts?.connected),
    metric("previews", "gauge", "Active previews.", counts?.previews),
    metric("synced_routes", "gauge", "Synced routes in force.", counts?.synced),
    metric("skipped_routes", "gauge", "Routes that the last sync of each source skipped.", counts?.skipped),
  ].join("");
}
