import type { Actor } from "../../core/access/actor.ts";
import type { Sandbox, SandboxRecord } from "../../core/api/types.ts";
import { digest, tokenKind } from "../../core/credentials/secrets.ts";
import { isAdminToken } from "../../core/settings/settings.ts";
import type { Env } from "../bindings/env.ts";
import type { ArgumentsOf, OperationName, ResultOf } from "../bindings/objects.ts";
import { type Outcome, routeTable, tunnelFor, withRetries } from "../bindings/objects.ts";
import type { Visit } from "../visit/visit.ts";
import { unwrapOutcome } from "./directory.ts";

/** Asks the route table for one of its operations, as one actor. */
export type Manage = <N extends OperationName>(name: N, ...args: ArgumentsOf<N>) => Promise<ResultOf<N>>;

export function managerFor(env: Env, actor: Actor): Manage {
  return async <N extends OperationName>(name: N, ...args: ArgumentsOf<N>) => {
    const outcome = await routeTable(env).manage(actor, name, args);
    return unwrapOutcome(outcome as Outcome<ResultOf<N>>);
  };
}

/** Whose a token is. It is found through the directory, so that guesses never reach the table. */
export async function actorOf({ settings, directory }: Visit, token: string): Promise<Actor | undefined> {
  if (isAdminToken(settings, token)) return { kind: "admin" };
  const kind = tokenKind(token);
  if (kind !== "key" && kind !== "connector") return undefined;
  const entry = await directory.find(kind, digest(token));
  return entry && ({ kind, ...entry } as Actor);
}

/** Adds what only the sandbox's tunnel knows. Asking when it is wanted keeps that traffic off the table. */
export async function withTunnelStatus<T extends SandboxRecord>(env: Env, sandbox: T): Promise<T & Sandbox> {
  const { connections, openStreams, lastActiveAt } =
    sandbox.status === "active"
      ? await withRetries(async () => tunnelFor(env, sandbox.id).status())
      : { connections: 0, openStreams: 0, lastActiveAt: null };
  const activity = lastActiveAt === null ? null : new Date(lastActiveAt).toISOString();
  return { ...sandbox, connected: connections > 0, connections, openStreams, lastActiveAt: activity };
}
