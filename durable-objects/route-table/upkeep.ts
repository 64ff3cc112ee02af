import type { Actor } from "../../src/core/access/actor.ts";
import { HOLD_MS } from "./labels.ts";
import { type LinkRow, purgeLink } from "./links.ts";
import { endPreview, purgePreview } from "./preview-lifecycle.ts";
import type { PreviewRow, SandboxRow } from "./rows.ts";
import { endSandbox } from "./sandboxes.ts";
import type { Store } from "./store.ts";

const DAY_MS = 24 * 3600 * 1000;
const KEPT_MS = { links: 7 * DAY_MS, ended: 30 * DAY_MS, audit: 90 * DAY_MS };
const SWEEP_MS = DAY_MS / 4;
/** Keeps each transaction short. Whatever is left brings the next alarm forward. */
const BATCH = 200;

const SYSTEM: Actor = { kind: "system" };
const DUE = "status = 'active' AND expires_at IS NOT NULL";

/** Records what has expired. Requests do not wait for this: they read the expiry from the entry. */
export function expireDue(store: Store): void {
  const due = <Row>(table: string): Row[] =>
    store.all(`SELECT * FROM ${table} WHERE ${DUE} AND expires_at <= ? LIMIT ${BATCH}`, store.now);
  for (const row of due<SandboxRow>("sandboxes")) endSandbox(store, SYSTEM, row, "expired");
  for (const row of due<PreviewRow>("previews")) endPreview(store, SYSTEM, row, "expired");
}

/** Deletes what has been kept long enough. Gives whether more is waiting. */
export function sweep(store: Store): boolean {
  let more = false;
  const older = <Row>(table: string, column: string, ms: number): Row[] => {
    const rows = store.all<Row>(`SELECT * FROM ${table} WHERE ${column} < ? LIMIT ${BATCH}`, store.now - ms);
    more ||= rows.length === BATCH;
    return rows;
  };
  for (const row of older<LinkRow>("links", "expires_at", KEPT_MS.links)) purgeLink(store, row);
  for (const row of older<PreviewRow>("previews", "ended_at", KEPT_MS.ended)) purgePreview(store, row);
  // A sandbox goes only after its previews, or a successor with its ID would inherit them.
  for (const { sandbox_id } of more ? [] : older<SandboxRow>("sandboxes", "ended_at", KEPT_MS.ended)) {
    store.publish("sandbox", sandbox_id, null);
    store.run("DELETE FROM sandboxes WHERE sandbox_id = ?", sandbox_id);
  }
  store.run("DELETE FROM freed_labels WHERE freed_at < ?", store.now - HOLD_MS);
  store.run("DELETE FROM keys WHERE revoked_at < ?", store.now - KEPT_MS.ended);
  store.run("DELETE FROM staging WHERE job < ?", String(store.now - DAY_MS));

  const oldest = `SELECT seq FROM audit ORDER BY seq LIMIT ${10 * BATCH}`;
  const gone = store.all(
    `DELETE FROM audit WHERE seq IN (${oldest}) AND at < ? RETURNING 1`,
    store.now - KEPT_MS.audit,
  );
  return more || gone.length === 10 * BATCH;
}

/** When the alarm should next ring. */
export function nextUpkeep(store: Store): number {
  const soonest = (table: string): number =>
    store.first<{ at: number | null }>(`SELECT min(expires_at) AS at FROM ${table} WHERE ${DUE}`)?.at ?? Infinity;
  return Math.min(soonest("sandboxes"), soonest("previews"), store.now + SWEEP_MS);
}
