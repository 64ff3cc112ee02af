import type { SyncReport } from "../../src/core/api/types.ts";
import type { Route } from "../../src/core/routes/route.ts";
import { recordEvent } from "./audit.ts";
import { holdSyncedLabel } from "./labels.ts";
import { findObstacles } from "./obstacles.ts";
import type { Committed, Store, Transact } from "./store.ts";
import { type Change, SyncPlan } from "./sync-plan.ts";
import { recordSync } from "./synced-routes.ts";
import { giveWay } from "./turns.ts";

/** Up to this many changes are one transaction. More would keep visitors waiting, and go in slices. */
const AT_ONCE = 10_000;
const SLICE = 2000;

/** Replaces the routes that `source` owns. Nothing changes until the whole set has been read and judged. */
export async function replaceRoutes(
  transact: Transact,
  source: string,
  batches: Iterable<unknown[]>,
): Promise<Committed<SyncReport>> {
  await finishPendingSync(transact);
  const plan = new SyncPlan(source);
  let staged = 0;
  const stage = (store: Store): void => {
    for (const { key, body, sandbox_id, is_new } of plan.changes.values()) {
      store.run("INSERT OR REPLACE INTO pending_routes VALUES (?, ?, ?, ?)", key, body, sandbox_id, is_new);
    }
    staged += plan.changes.size;
    plan.changes.clear();
  };
  const step = async <T>(work: (store: Store) => T): Promise<T> => {
    const { value } = await transact((store) => {
      if (plan.changes.size > (staged > 0 ? SLICE : AT_ONCE)) stage(store);
      return work(store);
    });
    await giveWay(0);
    return value;
  };
  for (const batch of batches) await step((store) => plan.add(store, batch));
  while (await step((store) => plan.findLeftOut(store)));

  const committed = await transact((store) => {
    if (staged === 0) apply(store, source, [...plan.changes.values()], plan);
    else {
      stage(store);
      store.run("INSERT INTO pending_sync VALUES (?)", source);
    }
    const written = staged + store.written;
    const detail = { written, removed: staged > 0 ? undefined : plan.report.removed };
    if (written > 0) recordEvent(store, { kind: "admin" }, "routes.synced", {}, source, detail);
    if (staged === 0) recordSync(store, source, plan.report);
    return plan.report;
  });
  if (staged === 0) return committed;
  await finishPendingSync(transact, plan);
  return {
    ...(await transact((store) => recordSync(store, source, plan.report))),
    value: plan.report,
    changed: undefined,
  };
}

/** Applies what is due of a large sync, also after a crash. What one left before it was due is dropped. */
export async function finishPendingSync(transact: Transact, plan?: SyncPlan): Promise<void> {
  for (; ; await giveWay(5)) {
    const slice = await transact((store) => {
      const source = store.first<{ source: string }>("SELECT source FROM pending_sync")?.source;
      const changes = store.all<Change>(`SELECT * FROM pending_routes ORDER BY key LIMIT ${SLICE}`);
      if (source !== undefined) apply(store, source, changes, plan);
      store.run("DELETE FROM pending_routes WHERE key <= ?", changes.at(-1)?.key ?? "");
      if (changes.length < SLICE && source !== undefined) store.run("DELETE FROM pending_sync");
      return changes.length === SLICE;
    });
    if (!slice.value) return;
  }
}

function apply(store: Store, source: string, changes: Change[], plan: SyncPlan | undefined): void {
  // Other calls have had their turns since the plan was made, and may have taken a label or a sandbox's ID.
  const fresh = changes.filter(({ is_new, body }) => is_new && body);
  const routes = fresh.map(({ body }): Route => JSON.parse(body as string));
  const own = "SELECT body, sandbox_id FROM entries WHERE key = ? AND +source = ?";
  const current = new Map(changes.map(({ key }) => [key, store.first<Change>(own, key, source)]));
  const newcomers = routes.map(({ label, orgId = null, sandboxId }, index) => ({
    label: current.get(fresh[index]?.key ?? "") ? null : label,
    orgId,
    syncedSandboxId: sandboxId,
  }));
  for (const [position, reason = ""] of findObstacles(store, newcomers)) {
    Object.assign(fresh[position] as Change, { body: null, sandbox_id: null });
    plan?.skip(routes[position]?.label ?? "", reason);
    if (plan) plan.report.applied--;
  }

  for (const { key, body, sandbox_id } of changes) {
    const before = current.get(key);
    if (body === (before?.body ?? null) && sandbox_id === (before?.sandbox_id ?? null)) continue;
    if (before?.body && !body) {
      holdSyncedLabel(store, key);
      if (plan) plan.report.removed++;
    }
    store.writeEntry(key, body, sandbox_id === null ? null : source, sandbox_id);
  }
}
