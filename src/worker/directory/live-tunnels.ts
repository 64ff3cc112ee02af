import type { ListedRoute, Preview, Sandbox } from "../../core/api/types.ts";
import { tunnelOf } from "../../core/routes/route.ts";
import { sleep } from "../../core/time/deadline.ts";
import { type TunnelStatus, tunnelFor } from "../bindings/objects.ts";
import type { Visit } from "../visit/visit.ts";
import { withStatus } from "./manage.ts";

type Row = Sandbox | Preview | ListedRoute;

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
    const id = isSandbox(row) ? row.id : await tunnelBehind(visit, row.label);
    if (id === undefined) return;
    const look = looks.get(id) ?? tunnelFor(visit.env, id).status(isSandbox(row) ? row.connections : "some");
    looks.set(id, look);
    const status = await look;
    fresh.set(row, isSandbox(row) ? withStatus(row, status) : { ...row, connected: status.connections > 0 });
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

/** A route may lead through another sandbox's tunnel, which its row does not say. */
async function tunnelBehind({ directory, settings }: Visit, label: string): Promise<string | undefined> {
  const route = await directory.find("route", label);
  return route && tunnelOf(route.via ?? settings.via);
}
