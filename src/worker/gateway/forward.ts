import { admissionDigest, type Lease } from "../../core/access/lease.ts";
import { bearerOf } from "../../core/credentials/secrets.ts";
import { PortholeError } from "../../core/errors.ts";
import type { ResponsePolicy } from "../../core/http/response-policy.ts";
import { isProtected, type Route, upstreamBase } from "../../core/routes/route.ts";
import { type HeaderPairs, offers, TCP_PROTOCOL } from "../../tunnel/protocol.ts";
import { type Outbound, type Send, sendByFetch } from "../transport/outbound.ts";
import { appResponseOf, toVisitorResponse, withHeaders } from "../transport/responses.ts";
import { sendByTunnel } from "../transport/tunnel-call.ts";
import type { Visit } from "../visit/visit.ts";
import type { Destination } from "./destination.ts";
import { sendToNode } from "./mitos-node.ts";
import type { Placement } from "./placement.ts";
import { isWebSocket, upstreamHeaders, whyAuthorizationIsWithheld } from "./request-headers.ts";
import { isGatewayToken } from "./request-tokens.ts";
import { withTranslation } from "./translate.ts";

/** What admission hands on to forwarding. */
export interface Admission {
  placement: Placement;
  /** Headers that tell the app who the visitor is. */
  identityHeaders: HeaderPairs;
  /** The directory entry of the link or key that admitted the visitor. */
  entry: string | undefined;
  signIn: string | undefined;
}

/** Carries an admitted request to its app, and streams the answer back. */
export async function forward(visit: Visit, destination: Destination, admission: Admission): Promise<Response> {
  const { route, via, carrier } = destination;
  const { request, method, headers, settings, env } = visit;
  if (route.protocol === "tcp") return forwardTcp(visit, destination, leaseOf(destination, admission));

  const bodiless = method === "GET" || method === "HEAD";
  if (bodiless && (Number(headers.get("content-length")) > 0 || headers.has("transfer-encoding"))) {
    throw new PortholeError("bad_request", `A ${method} request with a body cannot be forwarded.`);
  }
  const { placement } = admission;
  const policy = responsePolicyOf(route, placement);
  const [, origin, prefix = ""] = /^(https?:\/\/[^/]+)(.*)$/.exec(policy.base ?? "") ?? [];
  const outbound: Outbound = {
    kind: isWebSocket(visit) ? "websocket" : "http",
    method,
    to: origin ?? placement.port,
    target: prefix + placement.target.path + placement.target.query,
    headers: upstreamHeaders(visit, route, placement).concat(admission.identityHeaders),
    body: bodiless ? null : request.body,
    timeoutMs: settings.upstreamTimeoutMs,
    signal: request.signal,
  };
  const sendOnce = (sent: Outbound): Promise<Response> =>
    carrier
      ? sendByTunnel(env, carrier, sent, { lease: leaseOf(destination, admission), policy })
      : sendByFetch(env, via, sent).then((response) => toVisitorResponse(appResponseOf(response), policy, settings));
  const send: Send = route.nodeEndpoint ? (sent) => sendToNode(route, sent, sendOnce) : sendOnce;
  const response = await withTranslation(visit, placement, policy.guarded, send)(outbound);
  return response.status === 401 ? explainWithheldAuthorization(visit, route, placement, response) : response;
}

function responsePolicyOf(route: Route, { addresses, port, target, mode, translating }: Placement): ResponsePolicy {
  return {
    ...addresses,
    base: upstreamBase(route, port),
    guarded: isProtected(route),
    embedOrigins: route.embedOrigins?.length ? route.embedOrigins : undefined,
    translated: mode === "transparent" ? "now" : translating ? "later" : undefined,
    cookiePath: addresses.companions.length > 0 ? target.path : undefined,
  };
}

/** Otherwise a caller would go on checking a token that the app never saw. */
function explainWithheldAuthorization(
  { headers }: Visit,
  route: Route,
  placement: Placement,
  refusal: Response,
): Response {
  const sent = headers.get("authorization");
  const reason = sent && !isGatewayToken(bearerOf(sent) ?? "") && whyAuthorizationIsWithheld(route, placement);
  if (!reason) return refusal;
  return withHeaders(refusal, [["porthole-hint", `The app did not get your Authorization header: ${reason}.`]]);
}

function leaseOf({ route, sandboxKeys }: Destination, { entry, signIn }: Admission): Lease {
  return { label: route.label, mark: admissionDigest(route), keys: sandboxKeys.concat(entry ?? []), signIn };
}

/** A TCP connection arrives as a WebSocket. None of its headers mean anything to the app. */
function forwardTcp(visit: Visit, { route, carrier }: Destination, lease: Lease): Promise<Response> {
  const { request, headers, env, settings } = visit;
  if (!carrier || !isWebSocket(visit) || !offers(headers, TCP_PROTOCOL)) {
    const command = `porthole forward ${route.sandboxId} ${route.port}`;
    throw new PortholeError("bad_request", `This preview is a TCP port, not a web page. Reach it with: ${command}`);
  }
  const outbound: Outbound = {
    ...{ kind: "tcp", method: "GET", to: route.port, target: "/", headers: [], body: null },
    ...{ timeoutMs: settings.upstreamTimeoutMs, signal: request.signal },
  };
  return sendByTunnel(env, carrier, outbound, { lease });
}
