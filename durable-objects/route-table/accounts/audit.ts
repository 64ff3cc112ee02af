import { type Actor, nameOf, refuseConnector } from "../../../src/core/access/actor.ts";
import type { AuditEvent, AuditQuery, List } from "../../../src/core/api/types.ts";
import { ownerIs, pageOf, scopeOf } from "../storage/paging.ts";
import { type OwnerColumns, ownerOf, timeOf } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";

/** Events are kept for each actor of an org, so that none can push out another's. An org's sandboxes are one actor. */
export const EVENTS_PER_ACTOR = 50_000;
/** Anything inside a sandbox can make events, which must not push out those of the org's other sandboxes. */
export const EVENTS_PER_SANDBOX = 2000;
/** Trimming reads a whole trail, so it is done for one event in this many. */
const TRIM_EVERY = 500;

/** Who opened what is never dropped to make room. Quotas bound these events instead. */
const DROPPABLE = "action NOT IN ('preview.created', 'sandbox.created', 'key.created')";
/** An expiry is the doing of whoever asked for it, as a rule the sandbox. */
const BY_SANDBOX = "(actor = 'system' OR actor LIKE 'sandbox:%')";
/** These take access away, so they do not count against the write rate. */
const ENDINGS = /\.(?:revoked|expired|destroyed)$/;

interface AuditRow extends OwnerColumns, Pick<AuditEvent, "actor" | "action" | "target"> {
  seq: number;
  at: number;
  detail: string;
}

export function recordEvent(
  tx: Transaction,
  actor: Actor,
  action: string,
  { org_id = null, project_id = null, sandbox_id }: Partial<OwnerColumns>,
  target: string,
  detail: Partial<AuditEvent["detail"]> = {},
): void {
  const event = { at: tx.now, actor: nameOf(actor), action, target, detail: JSON.stringify(detail) };
  const seq = tx.insert("audit", { ...event, org_id, project_id, sandbox_id: sandbox_id ?? null });
  if (!ENDINGS.test(action)) tx.cost++;
  if (seq % TRIM_EVERY === 0) trimEvents(tx, actor, org_id, sandbox_id ?? null);
}

function trimEvents(tx: Transaction, actor: Actor, orgId: string | null, sandboxId: string | null): void {
  const keepNewest = (count: number, whose: string, ...values: (string | null)[]): void => {
    const surplus = `SELECT seq FROM audit WHERE ${whose} AND ${DROPPABLE} ORDER BY seq DESC LIMIT ${4 * TRIM_EVERY} OFFSET ${count}`;
    tx.run(`DELETE FROM audit WHERE seq IN (${surplus})`, ...values);
  };
  if (actor.kind !== "connector" && actor.kind !== "system") {
    keepNewest(EVENTS_PER_ACTOR, "org_id IS ? AND actor = ?", orgId, nameOf(actor));
    return;
  }
  keepNewest(EVENTS_PER_SANDBOX, `sandbox_id = ? AND ${BY_SANDBOX}`, sandboxId);
  keepNewest(EVENTS_PER_ACTOR, `org_id IS ? AND ${BY_SANDBOX}`, orgId);
}

export function listAudit(tx: Transaction, actor: Actor, query: AuditQuery): List<AuditEvent> {
  refuseConnector(actor);
  return pageOf(
    tx,
    "audit",
    [...scopeOf(actor), ...ownerIs(query), ["sandbox_id = ?", query.sandboxId]],
    query,
    viewEvent,
  );
}

function viewEvent(row: AuditRow): AuditEvent {
  const { seq, at, actor, action, target, detail } = row;
  return { id: seq, at: timeOf(at), actor, action, ...ownerOf(row), target, detail: JSON.parse(detail) };
}
