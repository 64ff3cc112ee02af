import { isNavigation } from "../../../core/access/fetch-metadata.ts";
import { noSuchPreview } from "../../../core/errors.ts";
import { checkLeases } from "../../directory/leases.ts";
import { awaitFirstDial } from "../../transport/first-dial.ts";
import type { Hold, TunnelRef } from "../../transport/tunnel-request.ts";
import type { Placed } from "../stages.ts";
import type { Next, Step } from "../step.ts";
import { leaseOf } from "./lease-watch.ts";

/** Says how long the request may wait for a sleeping sandbox. For one that has never dialled, it waits here. */
export const awaitSandbox: Step<Placed> = (request, next) => {
  const { tunnel } = request.destination;
  if (!tunnel || request.background) return next(request);
  const hold = holdFor(request);
  if (tunnel.entry?.dialled === false) return afterFirstDial({ ...request, hold }, tunnel, next);
  return next(hold ? { ...request, hold } : request);
};

function holdFor({ visit: { settings, method, headers } }: Placed): Hold | undefined {
  // A page is not held: it gets the waiting page, which tries again by itself.
  return settings.wake && !isNavigation(method, headers) ? { ms: settings.wake.holdMs } : undefined;
}

async function afterFirstDial(request: Placed, tunnel: TunnelRef, next: Next<Placed>): Promise<Response> {
  const { visit, route } = request;
  const hold = await awaitFirstDial(visit, tunnel, route.label, request.hold);
  if (hold?.woken) {
    // The visitor's access may have ended during the wait.
    const [lapse] = await checkLeases(visit.env, visit.ctx, visit.directory, [leaseOf(request)]);
    if (lapse) throw noSuchPreview();
  }
  return next({ ...request, hold });
}
