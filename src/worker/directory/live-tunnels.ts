import type { ListedRoute, Preview, Sandbox } from "../../core/api/types.ts";
import { type Route, tunnelOf, upstreamBase } from "../../core/routes/route.ts";
import { sleep } from "../../core/time/deadline.ts";
import { type TunnelStatus, tunnelFor } from "../bindings/objects.ts";
import type { Visit } from "../visit/visit.ts";
import { withStatus } from "./manage.ts";

/** What a look adds to a preview's or a route's row. It is unknown where the connector cannot tell. */
export interface Looked {
  listening?: boolean | undefined;
}

type Row = Sandbox | ((Preview | ListedRoute) & Looked);

/** A page of the console has no more rows than this. */
const MOST_ROWS = 100;
/** A Tunnel waits 2 s for its connector. One that takes much longer must not hold up the page. */
const PATIENCE_MS = 4000;

/**
 * The same lists, with each row's tunnel as it is now. It wakes those tunnels, so it is for rows that somebody looks at.
 * A row stays as it was reported if its Tunnel fails or is late.
 */
export async function withLiveTunnels<Lists extends Row[][]>(visit: Visit, ...lists: Lists): Promise<Lists> {
  const looks = new Map<string, Promise<TunnelStatus>>();
  const fresh = new Map<Row, Row>();

  async function refresh(row: Row): Promise<void> {
    // A route may lead through another sandbox's tunnel, which its row does not say.
    const route = isSandbox(row) ? undefined : await visit.directory.find("route", row.label);
    const id = isSandbox(row) ? row.id : route && tunnelOf(route.via ?? visit.settings.via);
    if (id === undefined) return;
    const look = looks.get(id) ?? tunnelFor(visit.env, id).status(isSandbox(row) ? row.connections : "some");
    looks.set(id, look);
    const status = await look;
    fresh.set(row, isSandbox(row) ? withStatus(row, status) : { ...row, connected: status.connections > 0 });
    if (!isSandbox(row) && route && status.connections > 0) {
      fresh.set(row, { ...row, listening: await isListening(visit, id, route) });
    }
  }

  // Only a Tunnel can have reported a row as connected, so none is made by this.
  const connected = lists.flat().filter((row) => row.connected && row.status === "active");
  if (connected.length === 0) return lists;
  await Promise.race([Promise.allSettled(connected.slice(0, MOST_ROWS).map(refresh)), sleep(PATIENCE_MS)]);
  return lists.map((rows) => rows.map((row) => fresh.get(row) ?? row)) as Lists;
}

function isSandbox(row: Row): row is Sandbox {
  return "connections" in row;
}

/** Only for a web app on the sandbox's own loopback. A database would log the connection that finds it out. */
async function isListening({ directory, env }: Visit, tunnelId: string, route: Route): Promise<boolean | undefined> {
  if (route.protocol === "tcp" || upstreamBase(route) !== undefined || tunnelId !== route.sandboxId) return undefined;
  const sandbox = await directory.find("sandbox", tunnelId);
  if (!sandbox) return undefined;
  const outcome = await tunnelFor(env, tunnelId).call(sandbox.epoch, "listening", { port: route.port });
  const { listening } = ("result" in outcome ? outcome.result : {}) as Record<string, unknown>;
  return typeof listening === "boolean" ? listening : undefined;
}
