import { noSuchPreview } from "../../core/errors.ts";
import { type Entries, entryKey } from "../../core/routes/entries.ts";
import { hasExpired, type Route, tunnelOf, upstreamBase } from "../../core/routes/route.ts";
import type { TunnelRef } from "../transport/tunnel-request.ts";
import type { Visit } from "../visit/visit.ts";

/** A route, with what is known of the sandboxes that it depends on. */
export interface Destination {
  route: Route;
  via: string;
  /** Set when `via` names a tunnel. */
  tunnel: TunnelRef | undefined;
  destroyed: boolean;
  disabled: boolean;
  expired: boolean;
  /** The keys of those sandboxes' entries in the directory. */
  sandboxKeys: string[];
}

/** Throws the 404 of an unknown label for a route whose sandbox is destroyed. */
export async function findDestination(visit: Visit, label: string): Promise<Destination> {
  const route = await visit.directory.find("route", label);
  let destination = route && (await describeRoute(visit, route));
  if (route?.previewId && destination?.destroyed) {
    // A preview ends with its sandbox, so this copy of the route is old. The preview may have moved away first.
    const current = await visit.directory.find("route", label, 0);
    destination = current && (await describeRoute(visit, current));
  }
  if (!destination || destination.destroyed) throw noSuchPreview();
  return destination;
}

async function describeRoute({ directory, settings }: Visit, route: Route): Promise<Destination> {
  const via = route.via ?? settings.via;
  const destination: Destination = {
    route,
    via,
    tunnel: undefined,
    destroyed: false,
    disabled: false,
    expired: hasExpired(route, Date.now()),
    sandboxKeys: [],
  };

  const tunnelId = tunnelOf(via);
  if (tunnelId !== undefined) {
    const stored = await directory.find("sandbox", tunnelId);
    // A tenant who took the name of the operator's tunnel gets neither its traffic and tokens, nor a say over it.
    const isOperatorsRoute = tunnelId !== route.sandboxId || upstreamBase(route) !== undefined;
    const entry = stored?.madeByKey && isOperatorsRoute ? undefined : stored;
    destination.tunnel = { sandboxId: tunnelId, entry };
    dependOn(destination, tunnelId, entry);
  }
  if (route.previewId && route.sandboxId !== tunnelId) {
    dependOn(destination, route.sandboxId, await directory.find("sandbox", route.sandboxId));
  }
  return destination;
}

function dependOn(destination: Destination, sandboxId: string, entry: Entries["sandbox"] | undefined): void {
  destination.destroyed ||= entry?.destroyed === true;
  destination.disabled ||= entry?.enabled === false;
  destination.expired ||= entry !== undefined && hasExpired(entry, Date.now());
  destination.sandboxKeys.push(entryKey("sandbox", sandboxId));
}
