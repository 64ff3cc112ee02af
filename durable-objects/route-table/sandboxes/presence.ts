import { PULSE_MS } from "../../../src/core/api/local-calls.ts";
import type { Sandbox } from "../../../src/core/api/types.ts";
import { tunnelOf } from "../../../src/core/routes/route.ts";
import { steadyNow } from "../../../src/core/time/steady-clock.ts";
import type { TunnelStatus } from "../../../src/worker/bindings/objects.ts";
import { timeOf } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";

const SILENCE_MS = 4 * PULSE_MS;

interface PresenceRow {
  run: string;
  connections: number;
  open_streams: number;
  last_active_at: number | null;
  connector_version: string | null;
}

export function storePresence(tx: Transaction, sandboxId: string, run: string, status: TunnelStatus): void {
  const { connections, openStreams, lastActiveAt, connectorVersion = null } = status;
  tx.run(
    `INSERT INTO presence VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT DO UPDATE
     SET run = ?2, connections = ?3, open_streams = ?4, last_active_at = coalesce(?5, last_active_at), connector_version = ?6`,
    sandboxId,
    run,
    connections,
    openStreams,
    lastActiveAt,
    connectorVersion,
  );
}

/**
 * Whether a report from another run of the gateway can still be true.
 * A restart of a single node drops every socket, and no Tunnel gets to report that. In a cluster other nodes go on,
 * and a deploy on Cloudflare leaves a hibernating object its sockets.
 */
function reportsOutliveRuns({ settings }: Transaction): boolean {
  return settings.clustered || !settings.selfHosted;
}

export function presenceOf(
  tx: Transaction,
  sandboxId: string,
): Pick<Sandbox, "connected" | "connections" | "openStreams" | "connectorVersion" | "lastActiveAt"> {
  const row = tx.first<PresenceRow>("SELECT * FROM presence WHERE sandbox_id = ?", sandboxId);
  const isCurrent = row && (reportsOutliveRuns(tx) || row.run === tx.runId);
  const { connections = 0, open_streams = 0, connector_version = null } = isCurrent ? row : {};
  return {
    connected: connections > 0,
    connections,
    openStreams: open_streams,
    connectorVersion: connections > 0 ? connector_version : null,
    lastActiveAt: timeOf(row?.last_active_at ?? null),
  };
}

/** Whether the tunnel that a route leads through is up. Null for another transport. */
export function isConnected(tx: Transaction, via: string | undefined): boolean | null {
  const sandboxId = tunnelOf(via ?? tx.settings.via);
  return sandboxId === undefined ? null : presenceOf(tx, sandboxId).connected;
}

export function countConnected(tx: Transaction): number {
  const query = "SELECT count(*) AS count FROM presence WHERE connections > 0 AND (? OR run = ?)";
  return tx.first<{ count: number }>(query, Number(reportsOutliveRuns(tx)), tx.runId)?.count ?? 0;
}

/** The live nodes of a cluster. One that dies takes its Tunnels with it, and they never get to report that. */
export class Nodes {
  /** By run. The empty name stands for those that may have been alive before this object was. */
  readonly #heardAt = new Map<string, number>([["", steadyNow()]]);

  notePulse(tx: Transaction, run: string): void {
    const now = steadyNow();
    this.#heardAt.set(run, now);
    const silent = [...this.#heardAt].filter(([, at]) => now - at > SILENCE_MS);
    if (silent.length === 0) return;
    for (const [name] of silent) this.#heardAt.delete(name);
    tx.run(
      "UPDATE presence SET connections = 0, open_streams = 0 WHERE connections > 0 AND run NOT IN (SELECT value FROM json_each(?))",
      JSON.stringify([...this.#heardAt.keys()]),
    );
  }
}
