import { clientKey } from "../../../core/access/network.ts";
import { wantedKind } from "../../../core/http/destinations.ts";
import type { ResponsePolicy } from "../../../core/http/response-policy.ts";
import { embeddersOf, isProtected, upstreamBase } from "../../../core/routes/route.ts";
import { OMIT_COOKIES_HEADER } from "../../../core/translation/addresses.ts";
import { sendByFetch } from "../../transport/outbound.ts";
import { appResponseOf, toVisitorResponse } from "../../transport/responses.ts";
import { sendByTunnel, type TunnelRef } from "../../transport/tunnel-request.ts";
import type { Outgoing } from "../stages.ts";
import { leaseOf, underLease } from "./lease-watch.ts";
import type { Placement } from "./placement.ts";

/** The last step: carries the request to its app, and makes the answer's headers safe at the public origin. */
export function send(request: Outgoing): Promise<Response> {
  const { tunnel } = request.destination;
  return tunnel ? throughTunnel(request, tunnel) : toUpstream(request);
}

/** The Tunnel object applies the policy and watches the lease, so the response is built only once. */
function throughTunnel(request: Outgoing, tunnel: TunnelRef): Promise<Response> {
  const { visit, outbound, compression, hold, cacheScope } = request;
  return sendByTunnel(visit.env, tunnel, outbound, {
    lease: outbound.background ? undefined : leaseOf(request),
    client: clientKey(visit.address),
    policy: responsePolicyOf(request),
    compression: compression?.inTunnel ? { accepted: compression.accepted } : undefined,
    hold: outbound.background ? undefined : hold,
    cacheScope,
  });
}

async function toUpstream(request: Outgoing): Promise<Response> {
  const { visit, destination, outbound } = request;
  const answer = appResponseOf(await sendByFetch(visit.env, destination.via, outbound));
  return toVisitorResponse(underLease(request, answer), responsePolicyOf(request), visit.settings);
}

function responsePolicyOf({ visit, route, placement, keepsImmutable = false }: Outgoing): ResponsePolicy {
  const { addresses, port, target } = placement;
  return {
    ...addresses,
    base: upstreamBase(route, port),
    isProtected: isProtected(route),
    embedOrigins: embeddersOf(route),
    translated: whenTranslated(placement),
    cookiePath: addresses.companions.length > 0 ? target.path : undefined,
    // A browser takes no cookie from the answer to a request that omits credentials.
    withheldCookies: visit.headers.has(OMIT_COOKIES_HEADER) ? ["*"] : visit.settings.withheldCookies,
    caching: keepsImmutable,
    document: wantedKind(visit.headers) === "html",
  };
}

function whenTranslated({ mode, translating }: Placement): ResponsePolicy["translated"] {
  if (mode === "transparent") return "now";
  return translating ? "later" : undefined;
}
