import { admissionDigest, type Lease } from "../../core/access/lease.ts";
import { PortholeError } from "../../core/errors.ts";
import type { Target } from "../../core/http/paths.ts";
import { responsePolicyOf } from "../../core/http/response-policy.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { type HeaderPairs, offers, TCP_PROTOCOL } from "../../tunnel/protocol.ts";
import { type Outbound, sendByFetch } from "../transport/outbound.ts";
import { appResponseOf, toVisitorResponse } from "../transport/responses.ts";
import { sendByTunnel } from "../transport/tunnel-call.ts";
import type { Visit } from "../visit/visit.ts";
import type { Destination } from "./destination.ts";
import { retryWhileNodeIsFull } from "./node-retry.ts";
import { isWebSocket, upstreamHeaders } from "./request-headers.ts";

/** What admission hands on to forwarding. */
export interface Admission {
  target: Target;
  /** Headers that tell the app who the visitor is. */
  identityHeaders: HeaderPairs;
  /** The directory entry of the link or key that admitted the visitor. */
  entry: string | undefined;
  signIn: string | undefined;
}

/** Carries an admitted request to its app, and streams the answer back. */
export function forward(visit: Visit, destination: Destination, admission: Admission): Promise<Response> {
  const { route, via, carrier } = destination;
  const { request, method, headers, settings, env } = visit;
  if (route.protocol === "tcp") return forwardTcp(visit, destination, leaseOf(destination, admission));

  const bodiless = method === "GET" || method === "HEAD";
  if (bodiless && (Number(headers.get("content-length")) > 0 || headers.has("transfer-encoding"))) {
    throw new PortholeError("bad_request", `A ${method} request with a body cannot be forwarded.`);
  }
  const policy = responsePolicyOf(route, publicOrigin(settings, route.label));
  const [, origin, prefix = ""] = /^(https?:\/\/[^/]+)(.*)$/.exec(policy.base ?? "") ?? [];
  const outbound: Outbound = {
    kind: isWebSocket(visit) ? "websocket" : "http",
    method,
    to: origin ?? route.port,
    target: prefix + admission.target.path + admission.target.query,
    headers: upstreamHeaders(visit, route).concat(admission.identityHeaders),
    body: bodiless ? null : request.body,
    timeoutMs: settings.upstreamTimeoutMs,
    signal: request.signal,
  };
  const send = (): Promise<Response> =>
    carrier
      ? sendByTunnel(env, carrier, outbound, { lease: leaseOf(destination, admission), policy })
      : sendByFetch(env, via, outbound).then((response) =>
          toVisitorResponse(appResponseOf(response), policy, settings),
        );
  return route.nodeEndpoint && bodiless ? retryWhileNodeIsFull(route.sandboxId, send) : send();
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
