import type { Actor } from "../../../src/core/access/actor.ts";
import { restricts } from "../../../src/core/access/narrowing.ts";
import { outranked, RANK, rankOf } from "../../../src/core/access/rank.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { accessOf, type PreviewRow, restrictionsOn, sandboxRow } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";

/** A freed label is held for its org this long, so that old links do not lead to a stranger's app. */
export const HOLD_MS: number = 7 * 24 * 3600 * 1000;
/** Without this limit, a sandbox could keep any number of labels from others, by taking and freeing them. */
const HOLDS_PER_SANDBOX = 256;

const HOLD =
  "INSERT OR REPLACE INTO freed_labels (label, org_id, sandbox_id, synced, freed_at, rank, kept_port, owner)";

/** `revokedBy` is the rank that has revoked the preview on purpose, if any has. */
export function holdPreviewLabel(
  tx: Transaction,
  { label, org_id, sandbox_id, port }: PreviewRow,
  revokedBy: number,
): void {
  // The label of a restricted preview must not move to a port without that restriction.
  const restrictedBy = restrictionsOn(tx, sandbox_id, port).find((limit) => restricts(accessOf(limit)))?.rank ?? 0;
  const rank = Math.max(revokedBy, restrictedBy);
  // Unless a higher rank has revoked it, the same port may take the label again.
  const keptPort = revokedBy > 0 ? null : port;
  const owner = sandboxRow(tx, sandbox_id)?.owner ?? null;
  tx.run(`${HOLD} VALUES (?, ?, ?, 0, ?, ?, ?, ?)`, label, org_id, sandbox_id, tx.now, rank, keptPort, owner);
  // Only holds of the same kind are dropped, so a connector cannot push out what a higher rank has revoked.
  const alike = `SELECT seq FROM freed_labels WHERE sandbox_id = ? AND (kept_port IS NULL) = ? AND rank = ?`;
  const surplus = `${alike} ORDER BY seq DESC LIMIT -1 OFFSET ${HOLDS_PER_SANDBOX}`;
  tx.run(`DELETE FROM freed_labels WHERE seq IN (${surplus})`, sandbox_id, Number(revokedBy > 0), rank);
}

export function requireRankForLabel(tx: Transaction, actor: Actor, { label, sandbox_id, port }: PreviewRow): void {
  const query = `SELECT rank FROM freed_labels WHERE label = ? AND rank > ? AND freed_at > ?
    AND NOT (sandbox_id = ? AND kept_port IS ?)`;
  const hold = tx.first<{ rank: number }>(query, label, rankOf(actor), tx.now - HOLD_MS, sandbox_id, port);
  if (hold) throw outranked(`The label ${label} was revoked or restricted less than 7 days ago.`, hold.rank);
}

/** Below a manager, a freed label goes only to whoever had it: one member, or the org's other sandboxes. */
export function requireOwnLabel(tx: Transaction, actor: Actor, label: string, owner: string | null): void {
  const query = "SELECT 1 FROM freed_labels WHERE label = ? AND freed_at > ? AND owner IS NOT ?";
  if (rankOf(actor) >= RANK.key || !tx.first(query, label, tx.now - HOLD_MS, owner)) return;
  const cause = `The label ${label} was someone else's less than 7 days ago, and is held for them.`;
  throw new PortholeError("label_taken", `${cause} Choose another, or leave it out for a random one.`);
}

/** Call while the entry still has its body. */
export function holdSyncedLabel(tx: Transaction, key: string): void {
  tx.run(
    `${HOLD} SELECT body ->> 'label', body ->> 'orgId', sandbox_id, 1, ?, 0, NULL, NULL FROM entries WHERE key = ?`,
    tx.now,
    key,
  );
}

/** Whether a controller uses this sandbox ID, or did within the hold. */
export function isSyncedSandbox(tx: Transaction, id: string): boolean {
  const recent = "SELECT 1 FROM freed_labels WHERE sandbox_id = ?1 AND synced AND freed_at > ?2";
  return !!tx.first(`SELECT 1 FROM entries WHERE sandbox_id = ?1 UNION ALL ${recent} LIMIT 1`, id, tx.now - HOLD_MS);
}
