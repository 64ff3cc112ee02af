import { TABLES } from "../../core/memory-budgets.ts";
import { sleep } from "../../core/time/deadline.ts";
import { steadyNow } from "../../core/time/steady-clock.ts";
import { Tallies } from "../../core/time/tallies.ts";
import { MAX_STREAMS } from "../../tunnel/protocol.ts";
import { tunnelFor } from "../bindings/objects.ts";
import { mayCallTunnel } from "../capacity/tunnel-places.ts";
import type { Visit } from "../visit/visit.ts";
import { connectorOffline, type Hold, REDIAL_GRACE_MS, type TunnelRef } from "./tunnel-request.ts";

const POLL_MS = 250;
/** A look can take two calls, and on the Free plan an invocation may make 1,000. */
const MOST_LOOKS = 300;

/** No Tunnel counts these requests yet. */
const held = new Tallies(60_000, TABLES.heldForFirstDial.entries);

/**
 * For a sandbox whose connector has never dialled. An object stays where it was first called, so only that
 * dial may make the Tunnel. Until then a request waits here, and throws if the connector does not come.
 * Gives what is left of `hold`.
 */
export async function awaitFirstDial(
  { directory, settings, env, ctx }: Visit,
  { sandboxId: id }: TunnelRef,
  label?: string,
  hold?: Hold,
): Promise<Hold | undefined> {
  const began = steadyNow();
  const dialsWithin = async (ms: number): Promise<boolean> => {
    const pollMs = Math.max(POLL_MS, ms / MOST_LOOKS);
    for (let maxAgeMs = 0; steadyNow() - began < ms; maxAgeMs = POLL_MS) {
      if ((await directory.find("sandbox", id, maxAgeMs))?.dialled) return true;
      await sleep(pollMs);
    }
    return false;
  };
  if (await dialsWithin(REDIAL_GRACE_MS)) return hold;
  // The wake calls are counted in an object of a name that no sandbox can have.
  const name = `${id} before its first dial`;
  if (settings.wake && label && mayCallTunnel(env, name)) ctx.waitUntil(tunnelFor(env, name).wake(id, label));
  if (!hold || held.add(id, MAX_STREAMS) > 0 || !(await dialsWithin(hold.ms))) throw connectorOffline();
  return { ms: began + hold.ms - steadyNow(), woken: true };
}
