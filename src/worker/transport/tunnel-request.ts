import type { Lease } from "../../core/access/lease.ts";
import { PortholeError } from "../../core/errors.ts";
import type { Coding } from "../../core/http/codings.ts";
import type { ResponsePolicy } from "../../core/http/response-policy.ts";
import type { Entries } from "../../core/routes/entries.ts";
import { hasBody, headerOf, isSafeToRepeat, type OpenHead } from "../../tunnel/protocol.ts";
import type { Env } from "../bindings/env.ts";
import { type StubOptions, tunnelFor, withRetries } from "../bindings/objects.ts";
import { mayCallTunnel, noRoomForTunnel } from "../capacity/tunnel-places.ts";
import { type Outbound, unavailable, unreached } from "./outbound.ts";

// How the Worker talks to a Tunnel object. The two differ in version for minutes after a deploy,
// so a change here takes a new path.
const REQUEST_URL = "https://tunnel/v1/call";
export const DIAL_URL = "https://tunnel/v1/dial";
export const DETAILS_HEADER = "porthole-details";
export const FAILURE_HEADER = "porthole-failure";
/** On a response that the Worker is to decompress: the length that it will then have, if that is known. */
export const UNDO_HEADER = "porthole-undo";
/** On the response to a `preload` request: the paths that the connector has named, as JSON and not yet checked. */
export const MODULES_HEADER = "porthole-modules";

/** Covers a connector's redial, without keeping a visitor long from the waiting page. */
export const REDIAL_GRACE_MS = 3000;

/** How long a request may wait for its sandbox to wake, and then for its app. */
export interface Hold {
  ms: number;
  /** The sandbox has woken for it already. */
  woken?: true;
}

/** What only a visitor's request has. */
interface ForVisitor {
  lease?: Lease | undefined;
  /** The visitor's address, as rate limits count it. */
  client?: string | undefined;
  policy?: ResponsePolicy | undefined;
  hold?: Hold | undefined;
  /** The body may be compressed in the tunnel, and if the visitor accepts a coding, passed on in that. */
  compression?: { accepted: Coding | undefined } | undefined;
  /** The body may be kept, for requests with the same scope. */
  cacheScope?: string | undefined;
}

export interface TunnelRequest extends ForVisitor {
  sandboxId: string;
  /** Connections made with an older connector token carry nothing. */
  epoch: number;
  head: OpenHead;
  timeoutMs: number;
}

export interface TunnelDial {
  /** Connections from before these two were passed have neither. */
  sandboxId?: string;
  continent?: string | undefined;
  /** The connector's address, as rate limits count it. */
  client?: string | undefined;
  /** The run of the gateway's node that the connection passes through. */
  through?: string;
  epoch: number;
  /** Names the connector's process, this connection, and the one other that it knows to be alive. */
  instance: string;
  id: string;
  keep: string | undefined;
  /** The connector has been connected before. */
  resume: boolean;
  /** The connector's release, if it names one. */
  version?: string | undefined;
}

/** The sandbox whose tunnel is to carry a request. */
export interface TunnelRef {
  sandboxId: string;
  entry: Entries["sandbox"] | undefined;
}

/** On the wire, `isProtected` has the name by which released Workers and Tunnels know it. */
function encodeRequest(details: TunnelRequest): string {
  const { policy } = details;
  return JSON.stringify(policy ? { ...details, policy: { ...policy, guarded: policy.isProtected } } : details);
}

export function decodeRequest(json: string): TunnelRequest {
  const details = JSON.parse(json);
  if (details.policy) details.policy.isProtected = details.policy.guarded;
  return details;
}

export function connectorOffline(): PortholeError {
  return unreached("The sandbox's connector is offline.");
}

/** Sends a request through a sandbox's tunnel, and gives the response with its body unread. */
export async function sendByTunnel(
  env: Env,
  { sandboxId, entry }: TunnelRef,
  outbound: Outbound,
  visitor: ForVisitor = {},
): Promise<Response> {
  if (!entry) throw connectorOffline();
  if (!mayCallTunnel(env, sandboxId)) throw noRoomForTunnel();
  const { kind = "http", method, to, target, body, timeoutMs, signal = null } = outbound;
  const sized = !body || headerOf(outbound.headers, "content-length") !== undefined;
  const head: OpenHead = {
    kind,
    to,
    method,
    target,
    headers: sized ? outbound.headers : [...outbound.headers, ["transfer-encoding", "chunked"]],
    compress: visitor.compression && (visitor.compression.accepted ?? "br"),
    background: outbound.background,
    preload: outbound.preload,
  };
  const details: TunnelRequest = { sandboxId, epoch: entry.epoch, head, timeoutMs, ...visitor };
  const headers: Record<string, string> = { [DETAILS_HEADER]: encodeRequest(details) };
  if (kind !== "http") headers.upgrade = "websocket";

  const init: RequestInit = {
    method,
    headers,
    body: hasBody(head.headers) ? body : null,
    signal,
    redirect: "manual",
    encodeResponseBody: outbound.raw ? "manual" : "automatic",
  };
  const send = (once?: StubOptions): Promise<Response> => tunnelFor(env, sandboxId, once).fetch(REQUEST_URL, init);
  let response: Response;
  try {
    response = await (isSafeToRepeat(head) ? withRetries(send) : send());
  } catch {
    throw unavailable("The tunnel broke off before the app answered.");
  }
  const failure = response.status === 502 && response.headers.get(FAILURE_HEADER);
  if (failure) throw PortholeError.from(JSON.parse(failure));
  return response;
}
