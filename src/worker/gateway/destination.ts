import { noSuchPreview, PortholeError } from "../../core/errors.ts";
import { entryKey } from "../../core/routes/entries.ts";
import { hasExpired, type Route, tunnelOf, upstreamBase } from "../../core/routes/route.ts";
import type { Carrier } from "../transport/tunnel-call.ts";
import type { Visit } from "../visit/visit.ts";

/** A route, with what is known of the sandboxes that it depends on. */
export interface Destination {
  route: Route;
  via: string;
  carrier: Carrier | undefined;
  disabled: boolean;
  expired: boolean;
  /** The entries of those sandboxes. */
  sandboxKeys: string[];
}

/** Throws the 404 of an unknown label for a route whose sandbox is destroyed. */
export async function findDestination({ directory, settings }: Visit, label: string): Promise<Destination> {
  const route = await directory.find("route", label);
  if (!route) throw noSuchPreview();
  const via = route.via ?? settings.via;
  const carrierId = tunnelOf(via);
  const now = Date.now();
  const found: Destination = {
    route,
    via,
    carrier: undefined,
    disabled: false,
    expired: hasExpired(route, now),
    sandboxKeys: [],
  };

  const ownId = route.previewId && route.sandboxId !== carrierId ? route.sandboxId : undefined;
  for (const id of [carrierId, ownId]) {
    if (id === undefined) continue;
    const stored = await directory.find("sandbox", id);
    // A tenant who took the name of the operator's tunnel gets neither its traffic and tokens, nor a say over it.
    const usurps =
      stored?.madeByKey && id === carrierId && (id !== route.sandboxId || upstreamBase(route) !== undefined);
    const entry = usurps ? undefined : stored;
    if (entry?.destroyed) throw noSuchPreview();
    found.disabled ||= entry?.enabled === false;
    found.expired ||= !!entry && hasExpired(entry, now);
    found.sandboxKeys.push(entryKey("sandbox", id));
    if (id === carrierId) found.carrier = { id, entry };
  }
  return found;
}

export function sandboxDisabled(): PortholeError {
  return new PortholeError("sandbox_disabled", "This preview's sandbox is disabled.");
}
