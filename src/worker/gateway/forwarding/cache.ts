import { digest } from "../../../core/credentials/secrets.ts";
import { wantedKind } from "../../../core/http/destinations.ts";
import type { Route } from "../../../core/routes/route.ts";
import { type Asking, answerOrAsk, askAndForget } from "../../cache/immutable.ts";
import { storeFor } from "../../cache/stores.ts";
import type { Outgoing } from "../stages.ts";
import type { Step } from "../step.ts";

const routeDigests = new WeakMap<Route, string>();

/** Gives an immutable answer without asking the app. For any other, it lets a tunnel use the bodies that it has kept. */
export const useCache: Step<Outgoing> = (request, next) => {
  const { method, settings, headers } = request.visit;
  if (settings.cacheBytes === 0 || request.outbound.kind !== "http" || method === "OPTIONS") return next(request);
  const mayStore = method === "GET" && !headers.get("cache-control")?.includes("no-store");
  const scope = scopeOf(request);
  const asking = askingOf(request, scope);
  if (mayStore && maySkipApp(request)) {
    return answerOrAsk(asking, () => next({ ...request, cacheScope: scope, keepsImmutable: true }));
  }
  const onward = mayStore ? { ...request, cacheScope: scope } : request;
  return askAndForget(asking, method === "GET" || method === "HEAD", () => next(onward));
};

function maySkipApp({ visit, identityHeaders, asStranger }: Outgoing): boolean {
  // What the app says to a visitor whom the gateway has named to it is for that visitor alone. And
  // a stranger neither reads nor adds to what was said to admitted visitors.
  return !visit.headers.has("range") && identityHeaders.length === 0 && !asStranger;
}

/** Any change to the route or its tunnel, a label's passing to another app included, leaves its entries behind. */
function scopeOf({ route, destination }: Outgoing): string {
  if (!routeDigests.has(route)) routeDigests.set(route, digest(JSON.stringify(route)));
  return `${routeDigests.get(route)} ${destination.tunnel?.entry?.epoch}`;
}

function askingOf(request: Outgoing, scope: string): Asking {
  const { visit, placement, outbound } = request;
  return {
    store: storeFor(visit.settings),
    ctx: visit.ctx,
    origin: placement.addresses.origin,
    key: `immutable ${scope} ${outbound.to}${outbound.target}`,
    headers: outbound.headers,
    treatment: () => treatmentOf(request),
  };
}

function treatmentOf({ visit, placement, compression }: Outgoing): string {
  const { mode, verbatim, addresses } = placement;
  const translation = [mode, verbatim, wantedKind(visit.headers), addresses.prefix, addresses.inCompanion];
  return `${translation} ${compression?.inTunnel} ${compression?.accepted}`;
}
