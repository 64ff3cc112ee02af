import { type Actor, nameOf, refuseConnector } from "../../src/core/access/actor.ts";
import type { AuditEvent, AuditQuery, List } from "../../src/core/api/types.ts";
import { pageOf, scopeOf } from "./paging.ts";
import { type OwnerColumns, ownerOf, timeOf } from "./rows.ts";
import type { Store } from "./store.ts";

/** Per org, so that one busy tenant cannot push out another's trail. */
export const EVENTS_PER_ORG = 50_000;
/** And so that a sandbox, which anything inside it can drive, cannot push out its org's. */
export const EVENTS_PER_CONNECTOR = 2000;
/** Trimming reads the org's whole trail, so it is done for one event in this many. */
const TRIM_EVERY = 500;

interface AuditRow extends OwnerColumns, Pick<AuditEvent, "actor" | "action" | "target"> {
  seq: number;
  at: number;
  detail: string;
}

export function recordEvent(
  store: Store,
  actor: Actor,
  action: string,
  { org_id = null, project_id = null, sandbox_id }: Partial<OwnerColumns>,
  target: string,
  detail: Partial<AuditEvent["detail"]> = {},
): void {
  const event = { at: store.now, actor: nameOf(actor), action, target, detail: JSON.stringify(detail) };
  const seq = store.insert("audit", { ...event, org_id, project_id, sandbox_id: sandbox_id ?? null });
  if (seq % TRIM_EVERY !== 0) return;
  const keepNewest = (count: number, which: string, value: string | null): void => {
    const oldestKept = `SELECT seq FROM audit WHERE ${which} ORDER BY seq DESC LIMIT 1 OFFSET ${count - 1}`;
    store.run(`DELETE FROM audit WHERE ${which} AND seq < (${oldestKept})`, value);
  };
  if (actor.kind === "connector")
    keepNewest(EVENTS_PER_CONNECTOR, "sandbox_id = ?1 AND actor = 'sandbox:' || ?1", actor.sandboxId);
  keepNewest(EVENTS_PER_ORG, "org_id IS ?1", org_id);
}

export function listAudit(store: Store, actor: Actor, query: AuditQuery): List<AuditEvent> {
  refuseConnector(actor);
  return pageOf(store, "audit", [...scopeOf(actor), ["sandbox_id = ?", query.sandboxId]], query, (row: AuditRow) => {
    const { seq, at, action, target, detail } = row;
    return { id: seq, at: timeOf(at), actor: row.actor, action, ...ownerOf(row), target, detail: JSON.parse(detail) };
  });
}
