import type { Sandbox } from "../../src/core/api/types.ts";
import type { TunnelStatus } from "../../src/worker/bindings/objects.ts";
import { timeOf } from "./rows.ts";
import type { Store } from "./store.ts";

interface PresenceRow {
  run: string;
  connections: number;
  open_streams: number;
  last_active_at: number | null;
}

export function storePresence(store: Store, sandboxId: string, run: string, status: TunnelStatus): void {
  const { connections, openStreams, lastActiveAt } = status;
  store.run(
    `INSERT INTO presence VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE
     SET run = ?2, connections = ?3, open_streams = ?4, last_active_at = coalesce(?5, last_active_at)`,
    ...[sandboxId, run, connections, openStreams, lastActiveAt],
  );
}

export function presenceOf(
  store: Store,
  sandboxId: string,
): Pick<Sandbox, "connected" | "connections" | "openStreams" | "lastActiveAt"> {
  const row = store.first<PresenceRow>("SELECT * FROM presence WHERE sandbox_id = ?", sandboxId);
  // A restart or a deploy drops every socket, and no Tunnel gets to report that.
  const { connections = 0, open_streams = 0 } = row?.run === store.runId ? row : {};
  return {
    connected: connections > 0,
    connections,
    openStreams: open_streams,
    lastActiveAt: timeOf(row?.last_active_at ?? null),
  };
}
