import type { Actor } from "../../src/core/access/actor.ts";
import { endAbandonedSandboxes, nextAbandonment } from "./accounts/key-endings.ts";
import { type KeyRow, purgeKey } from "./accounts/keys.ts";
import { HOLD_MS } from "./previews/labels.ts";
import { endPreview, purgePreview } from "./previews/lifecycle.ts";
import { type LinkRow, purgeLink } from "./previews/links.ts";
import { endSandbox } from "./sandboxes/operations.ts";
import type { PreviewRow, SandboxRow } from "./storage/rows.ts";
import type { Transaction } from "./storage/transaction.ts";

const DAY_MS = 24 * 3600 * 1000;
const KEPT_MS = { links: 7 * DAY_MS, ended: 30 * DAY_MS, audit: 90 * DAY_MS };
const SWEEP_MS = DAY_MS / 4;
/** Keeps each transaction short. Whatever is left brings the next alarm forward. */
const BATCH = 100;

const SYSTEM: Actor = { kind: "system" };
const DUE = "status = 'active' AND expires_at IS NOT NULL";

/** Records up to `most` expiries, the oldest first. Requests do not wait for this: they read the expiry from the entry. */
export function expireDue(tx: Transaction, most: number = BATCH): void {
  const due = <Row>(table: string, limit: number): Row[] =>
    tx.all(`SELECT * FROM ${table} WHERE ${DUE} AND expires_at <= ? ORDER BY expires_at LIMIT ?`, tx.now, limit);
  let left = most;
  for (const row of due<SandboxRow>("sandboxes", left)) {
    const query = "SELECT * FROM previews WHERE sandbox_id = ? AND status = 'active' LIMIT ?";
    const previews = tx.all<PreviewRow>(query, row.sandbox_id, left);
    left -= previews.length + 1;
    // A sandbox with more previews than fit loses them over several slices.
    if (left < 0) for (const preview of previews) endPreview(tx, SYSTEM, preview, "expired", "the sandbox was expired");
    else endSandbox(tx, SYSTEM, row, "expired");
    if (left <= 0) return;
  }
  for (const row of due<PreviewRow>("previews", left)) endPreview(tx, SYSTEM, row, "expired");
}

/** Records one sandbox's expiries now, so that its own calls see them even while `expireDue` is behind. */
export function expirePreviewsOf(tx: Transaction, sandboxId: string): void {
  const query =
    "SELECT * FROM previews INDEXED BY previews_by_sandbox WHERE sandbox_id = ? AND status = 'active' AND expires_at <= ?";
  for (const row of tx.all<PreviewRow>(query, sandboxId, tx.now)) endPreview(tx, SYSTEM, row, "expired");
}

/** Deletes what has been kept long enough. Gives whether more is waiting. */
export function sweep(tx: Transaction): boolean {
  let more = endAbandonedSandboxes(tx, SYSTEM, BATCH);
  const older = <Row>(table: string, column: string, ms: number): Row[] => {
    const rows = tx.all<Row>(`SELECT * FROM ${table} WHERE ${column} < ? LIMIT ${BATCH}`, tx.now - ms);
    more ||= rows.length === BATCH;
    return rows;
  };
  for (const row of older<LinkRow>("links", "expires_at", KEPT_MS.links)) purgeLink(tx, row);
  for (const row of older<PreviewRow>("previews", "ended_at", KEPT_MS.ended)) purgePreview(tx, row);
  // A sandbox goes only after its previews, or a successor with its ID would inherit them.
  const sandboxes = more ? [] : older<SandboxRow>("sandboxes", "ended_at", KEPT_MS.ended);
  for (const { sandbox_id } of sandboxes) {
    tx.publish("sandbox", sandbox_id, null);
    tx.run("DELETE FROM sandboxes WHERE sandbox_id = ?", sandbox_id);
  }
  for (const { seq } of older<{ seq: number }>("freed_labels", "freed_at", HOLD_MS))
    tx.run("DELETE FROM freed_labels WHERE seq = ?", seq);
  for (const row of older<KeyRow>("keys", "expires_at", KEPT_MS.ended)) purgeKey(tx, row);
  tx.run("DELETE FROM keys WHERE revoked_at < ?", tx.now - KEPT_MS.ended);
  tx.run("DELETE FROM staging WHERE job < ?", String(tx.now - DAY_MS));

  const oldest = `SELECT seq FROM audit ORDER BY seq LIMIT ${10 * BATCH}`;
  const gone = tx.all(`DELETE FROM audit WHERE seq IN (${oldest}) AND at < ? RETURNING 1`, tx.now - KEPT_MS.audit);
  return more || gone.length === 10 * BATCH;
}

/** When the alarm should next ring. */
export function nextUpkeep(tx: Transaction): number {
  const soonest = (table: string): number =>
    tx.first<{ at: number | null }>(`SELECT min(expires_at) AS at FROM ${table} WHERE ${DUE}`)?.at ?? Infinity;
  return Math.min(soonest("sandboxes"), soonest("previews"), nextAbandonment(tx), tx.now + SWEEP_MS);
}
