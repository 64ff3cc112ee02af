import type { Gate, RouteReplica, RouteTable, Session, Tunnel } from "../../../durable-objects/index.ts";
import { BoundedMap } from "../../core/bounded-map.ts";
import type { Failure } from "../../core/errors.ts";
import { TABLES } from "../../core/memory-budgets.ts";
import { backoff, sleep } from "../../core/time/deadline.ts";
import { requirePlace } from "../capacity/sign-in-places.ts";
import { log } from "../logging/log.ts";
import type { Env } from "./env.ts";

export type { ArgumentsOf, OperationName, ResultOf } from "../../../durable-objects/index.ts";

/** What a transaction on the table gave. Without `changed`, it may have changed any entry. */
export interface Committed<T> {
  value: T;
  version: number;
  changed: string[] | undefined;
}

/** How a refusal crosses RPC, which keeps no fields of a thrown error. */
export type Outcome<T> = Committed<T> | { failure: Failure };

export interface TunnelStatus {
  connections: number;
  openStreams: number;
  connectorVersion?: string | undefined;
  lastActiveAt: number | null;
}

export type StubOptions = DurableObjectNamespaceGetDurableObjectOptions;

export function routeTable(env: Env, options?: StubOptions): DurableObjectStub<RouteTable> {
  return env.ROUTE_TABLE.getByName("routes", options);
}

export function routeReplica(env: Env, name: string, options: StubOptions): DurableObjectStub<RouteReplica> {
  return env.ROUTE_REPLICA.getByName(name, options);
}

/** Throws a 503 if the node has no room to open it. So does `sessionFor`. */
export function gateFor(env: Env, label: string, options?: StubOptions): DurableObjectStub<Gate> {
  requirePlace(env, "gate", label);
  return env.GATE.getByName(label, options);
}

export function sessionFor(env: Env, id: string, options?: StubOptions): DurableObjectStub<Session> {
  requirePlace(env, "session", id);
  return env.SESSION.getByName(id, options);
}

/** Deriving an ID takes two hashes. Unlike a stub, it may outlive its request. */
const tunnelIds = new BoundedMap<string, DurableObjectId>(TABLES.tunnelIds.entries);

export function tunnelIdOf(env: Env, sandboxId: string): DurableObjectId {
  let id = tunnelIds.get(sandboxId);
  if (!id) {
    id = env.TUNNEL.idFromName(sandboxId);
    tunnelIds.set(sandboxId, id);
  }
  return id;
}

export function tunnelFor(env: Env, sandboxId: string, options?: StubOptions): DurableObjectStub<Tunnel> {
  return env.TUNNEL.get(tunnelIdOf(env, sandboxId), options);
}

/** https://developers.cloudflare.com/durable-objects/best-practices/automatic-retries/ */
const ONCE: StubOptions = { retry: { maxRetries: 0 } };

/**
 * Repeats a call that is safe to repeat, also when its object was reset under it, which the runtime would not.
 * `call` must make a new stub with the options that it is given: they turn off the runtime's retries, which would multiply these.
 */
export async function withRetries<T>(call: (once: StubOptions) => Promise<T>): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await call(ONCE);
    } catch (error) {
      const { retryable, overloaded, durableObjectReset: reset } = error as Record<string, boolean | undefined>;
      if (overloaded || reset) log("object_failed", { overloaded, reset, attempt });
      if (!retryable || overloaded || attempt === 2) throw error;
      await sleep(backoff(attempt, 50, 400));
    }
  }
}
