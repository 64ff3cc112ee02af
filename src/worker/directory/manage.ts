import type { Actor } from "../../core/access/actor.ts";
import type { Sandbox } from "../../core/api/types.ts";
import { digest, tokenKind } from "../../core/credentials/secrets.ts";
import { isAdminToken } from "../../core/settings/settings.ts";
import type { Env } from "../bindings/env.ts";
import type { ArgumentsOf, OperationName, ResultOf, TunnelStatus } from "../bindings/objects.ts";
import { type Outcome, routeTable, type StubOptions, tunnelFor, withRetries } from "../bindings/objects.ts";
import { mayCallTunnel } from "../capacity/tunnel-places.ts";
import type { Visit } from "../visit/visit.ts";
import { unwrapOutcome } from "./directory.ts";

/** Asks the route table for one of its operations, as one actor. */
export type Manage = <N extends OperationName>(name: N, ...args: ArgumentsOf<N>) => Promise<ResultOf<N>>;

const ONLY_READS = /^(?:get|list|describe|default)[A-Z]/;

export function managerFor(env: Env, actor: Actor): Manage {
  return async <N extends OperationName>(name: N, ...args: ArgumentsOf<N>) => {
    const ask = async (once?: StubOptions): Promise<unknown> => routeTable(env, once).manage(actor, name, args);
    const outcome = await (ONLY_READS.test(name) ? withRetries(ask) : ask());
    return unwrapOutcome(outcome as Outcome<ResultOf<N>>);
  };
}

/** Whose a token is. It is found through the directory, so that guesses never reach the table. */
export async function actorOf({ settings, directory }: Visit, token: string): Promise<Actor | undefined> {
  if (isAdminToken(settings, token)) return { kind: "admin" };
  const kind = tokenKind(token);
  if (kind !== "key" && kind !== "connector") return undefined;
  const entry = await (kind === "key" ? directory.findApiKey(digest(token)) : directory.find(kind, digest(token)));
  return entry && ({ kind, ...entry } as Actor);
}

/** A sandbox as a list shows it: with what its tunnel last reported. */
export function asReported<T extends Sandbox>({
  dialled: _,
  ...sandbox
}: T & { dialled: boolean }): Omit<T, "dialled"> {
  return sandbox as Omit<T, "dialled">;
}

/** One sandbox, with its tunnel as it is now. A Tunnel that no connector has made is not asked, which would make it. */
export async function withTunnelStatus<T extends Sandbox>(
  env: Env,
  sandbox: T & { dialled: boolean },
): Promise<Omit<T, "dialled">> {
  if (sandbox.status !== "active" || !sandbox.dialled || !mayCallTunnel(env, sandbox.id)) return asReported<T>(sandbox);
  const status = await withRetries(async (once) => tunnelFor(env, sandbox.id, once).status(sandbox.connections));
  return asReported<T>(withStatus(sandbox, status));
}

export function withStatus<T extends Sandbox>(sandbox: T, status: TunnelStatus): T {
  const { connections, openStreams, lastActiveAt } = status;
  const connectorVersion = connections > 0 ? (status.connectorVersion ?? null) : null;
  const activity = lastActiveAt === null ? sandbox.lastActiveAt : new Date(lastActiveAt).toISOString();
  return { ...sandbox, connected: connections > 0, connections, openStreams, connectorVersion, lastActiveAt: activity };
}
