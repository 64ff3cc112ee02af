import type { RouteReplica, RouteTable, Tunnel } from "../../../durable-objects/index.ts";
import { BoundedMap } from "../../core/bounded-map.ts";
import type { Failure } from "../../core/errors.ts";
import { backoff, sleep } from "../../core/time/deadline.ts";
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

export function routeTable(env: Env): DurableObjectStub<RouteTable> {
  return env.ROUTE_TABLE.getByName("routes");
}

export function routeReplica(
  env: Env,
  name: string,
  near?: DurableObjectLocationHint,
): DurableObjectStub<RouteReplica> {
  return env.ROUTE_REPLICA.getByName(name, near && { locationHint: near });
}

/** Deriving an ID takes two hashes. Unlike a stub, it may outlive its request. */
const tunnelIds = new BoundedMap<string, DurableObjectId>(2000);

export function tunnelFor(env: Env, sandboxId: string): DurableObjectStub<Tunnel> {
  let id = tunnelIds.get(sandboxId);
  if (!id) {
    id = env.TUNNEL.idFromName(sandboxId);
    tunnelIds.set(sandboxId, id);
  }
  return env.TUNNEL.get(id);
}

/**
 * Repeats a call that is safe to repeat when its object was restarted under it. `call` must make a new stub.
 * https://developers.cloudflare.com/durable-objects/best-practices/error-handling/
 */
export async function withRetries<T>(call: () => Promise<T>): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await call();
    } catch (error) {
      const { retryable, overloaded } = error as { retryable?: boolean; overloaded?: boolean };
      if (!retryable || overloaded || attempt === 2) throw error;
      await sleep(backoff(attempt, 50, 400));
    }
  }
}
