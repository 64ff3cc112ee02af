import { sleep } from "../../core/time/deadline.ts";
import { tunnelFor } from "../bindings/objects.ts";
import type { Visit } from "../visit/visit.ts";
import { type Carrier, connectorOffline, REDIAL_GRACE_MS } from "./tunnel-call.ts";

const POLL_MS = 250;

/**
 * For a sandbox whose connector has never dialled. An object stays where it was first called, so only that
 * dial may make the Tunnel. Until then a request waits here, and throws if the connector does not come.
 */
export async function awaitFirstDial(
  { directory, settings, env, ctx }: Visit,
  { id }: Carrier,
  label?: string,
): Promise<void> {
  for (let waitedMs = 0; waitedMs < REDIAL_GRACE_MS; waitedMs += POLL_MS) {
    if ((await directory.find("sandbox", id, Math.min(waitedMs, POLL_MS)))?.dialled) return;
    await sleep(POLL_MS);
  }
  // The wake calls are counted in an object of a name that no sandbox can have.
  if (settings.wake && label) ctx.waitUntil(tunnelFor(env, `${id} before its first dial`).wake(id, label));
  throw connectorOffline();
}
