import type { SyncReport } from "../../../src/core/api/types.ts";
import { entryKey } from "../../../src/core/routes/entries.ts";
import type { Route } from "../../../src/core/routes/route.ts";
import { isShortOf, requireSpace } from "../../../src/worker/capacity/shortages.ts";
import { recordEvent } from "../accounts/audit.ts";
import { holdSyncedLabel } from "../previews/labels.ts";
import { findObstacles, hasAnyObstacle } from "../previews/obstacles.ts";
import type { Committed, Transact, Transaction } from "../storage/transaction.ts";
import { giveWay } from "../turns.ts";
import { type Change, readOwnEntries, SyncPlan } from "./plan.ts";
import { recordSync, recountSync } from "./synced-routes.ts";

/** Up to this many changes are one transaction. More would keep visitors waiting, and go in slices. */
const AT_ONCE = 10_000;
const SLICE = 2000;
/** A statement binds at most 100 values, and a staged change has four. */
const ROWS_PER_INSERT = 25;

/** The staged changes up to a key. */
interface Slice {
  last: string;
  count: number;
}

const NEXT_SLICE = `SELECT coalesce(max(key), '') AS last, count(*) AS count
  FROM (SELECT key FROM pending_routes ORDER BY key LIMIT ${SLICE})`;

/** Replaces the routes that `source` owns. Nothing changes until the whole set has been read and judged. */
export async function replaceRoutes(
  transact: Transact,
  source: string,
  batches: Iterable<unknown[]>,
): Promise<Committed<SyncReport>> {
  await finishPendingSync(transact);
  const plan = new SyncPlan(source);
  let staged = 0;
  // On a full disk, a sync may still withdraw routes, or change those that are there.
  const requireSpaceForNew = (): void => {
    if (isShortOf("disk") && [...plan.changes.values()].some(({ is_new, body }) => is_new && body)) requireSpace();
  };
  const stage = (tx: Transaction): void => {
    requireSpaceForNew();
    insertPending(tx, [...plan.changes.values()]);
    staged += plan.changes.size;
    plan.changes.clear();
  };
  const step = async <T>(work: (tx: Transaction) => T): Promise<T> => {
    const { value } = await transact((tx) => {
      if (plan.changes.size > (staged > 0 ? SLICE : AT_ONCE)) stage(tx);
      return work(tx);
    });
    await giveWay(0);
    return value;
  };
  for (const batch of batches) await step((tx) => plan.add(tx, batch));
  let more = true;
  while (more) more = await step((tx) => plan.findLeftOut(tx));

  const committed = await transact((tx) => {
    requireSpaceForNew();
    if (staged === 0) apply(tx, source, [...plan.changes.values()], plan);
    else {
      stage(tx);
      tx.run("INSERT INTO pending_sync VALUES (?)", source);
    }
    const written = staged + tx.written;
    const detail = { written, removed: staged > 0 ? undefined : plan.report.removed };
    if (written > 0) recordEvent(tx, { kind: "admin" }, "routes.synced", {}, source, detail);
    // A large sync is recorded here as well, since a crash may keep it from its end.
    recordSync(tx, source, plan.report);
    return plan.report;
  });
  if (staged === 0) return committed;
  await finishPendingSync(transact, plan);
  const { version } = await transact((tx) => recordSync(tx, source, plan.report));
  return { value: plan.report, version, changed: undefined };
}

/** Changes share statements, since running one costs more than a row does. */
function insertPending(tx: Transaction, changes: Change[]): void {
  for (let at = 0; at < changes.length; at += ROWS_PER_INSERT) {
    const rows = changes.slice(at, at + ROWS_PER_INSERT);
    const values: (string | number | null)[] = [];
    for (const { key, body, sandbox_id, is_new } of rows) values.push(key, body, sandbox_id, is_new);
    tx.run(`INSERT OR REPLACE INTO pending_routes VALUES ${rows.map(() => "(?, ?, ?, ?)")}`, ...values);
  }
}

/** Applies a large sync's staged changes, also after a crash. If the sync had not been committed, they are dropped. */
export async function finishPendingSync(transact: Transact, plan?: SyncPlan): Promise<void> {
  while (true) {
    const { value: more } = await transact((tx) => {
      const source = tx.first<{ source: string }>("SELECT source FROM pending_sync")?.source;
      const { last, count } = tx.first<Slice>(NEXT_SLICE) as Slice;
      if (source !== undefined && count > 0) applySlice(tx, source, last, plan);
      tx.run("DELETE FROM pending_routes WHERE key <= ?", last);
      if (count < SLICE && source !== undefined) {
        tx.run("DELETE FROM pending_sync");
        if (!plan) recountSync(tx, source);
      }
      return count === SLICE;
    });
    if (!more) return;
    await giveWay(5);
  }
}

function applySlice(tx: Transaction, source: string, last: string, plan: SyncPlan | undefined): void {
  const slice = "FROM pending_routes WHERE key <= ?";
  if (onlyAddsRoutes(tx, last)) tx.copyEntries(`SELECT key, body, ? AS source, sandbox_id ${slice}`, source, last);
  else apply(tx, source, tx.all<Change>(`SELECT * ${slice} ORDER BY key`, last), plan);
}

/** Whether each change of a slice gives a free label a route, as in a first sync. Then `apply` would only write them. */
function onlyAddsRoutes(tx: Transaction, last: string): boolean {
  const slice = "FROM pending_routes WHERE key <= ?1";
  if (tx.first(`SELECT 1 ${slice} AND body IS NULL LIMIT 1`, last)) return false;
  const label = `substr(key, ${entryKey("route", "").length + 1})`;
  return !hasAnyObstacle(tx, `SELECT ${label} AS label, body ->> 'orgId' AS org, sandbox_id AS sandbox ${slice}`, last);
}

function apply(tx: Transaction, source: string, changes: Change[], plan: SyncPlan | undefined): void {
  // Other calls have had their turns since the plan was made, and may have taken a label or a sandbox's ID.
  const fresh = changes.filter(({ is_new, body }) => is_new && body);
  const routes = fresh.map(({ body }): Route => JSON.parse(body as string));
  const current = readOwnEntries(tx, source, changes);
  const newRoutes = routes.map(({ label, orgId = null, sandboxId }, index) => ({
    label: current.get(fresh[index]?.key ?? "") ? null : label,
    orgId,
    syncedSandboxId: sandboxId,
  }));
  for (const [position, reason = ""] of findObstacles(tx, newRoutes)) {
    Object.assign(fresh[position] as Change, { body: null, sandbox_id: null });
    plan?.skip(routes[position]?.label ?? "", reason);
    if (plan) plan.report.applied--;
  }

  for (const { key, body, sandbox_id } of changes) {
    const before = current.get(key);
    if (body === (before?.body ?? null) && sandbox_id === (before?.sandbox_id ?? null)) continue;
    if (before?.body && !body) {
      holdSyncedLabel(tx, key);
      if (plan) plan.report.removed++;
    }
    tx.writeEntry(key, body, sandbox_id === null ? null : source, sandbox_id);
  }
}
