import type { PreviewRow } from "./rows.ts";
import type { Store } from "./store.ts";

/** Old links must not lead to a stranger's app. */
export const HOLD_MS: number = 7 * 24 * 3600 * 1000;
/** Otherwise a sandbox could keep any number of labels from others, by taking and freeing them. */
const HOLDS_PER_SANDBOX = 256;

const HOLD = "INSERT OR REPLACE INTO freed_labels (label, org_id, sandbox_id, synced, freed_at)";

export function holdPreviewLabel(store: Store, { label, org_id, sandbox_id }: PreviewRow): void {
  store.run(`${HOLD} VALUES (?, ?, ?, 0, ?)`, label, org_id, sandbox_id, store.now);
  const surplus = `SELECT seq FROM freed_labels WHERE sandbox_id = ? ORDER BY seq DESC LIMIT -1 OFFSET ${HOLDS_PER_SANDBOX}`;
  store.run(`DELETE FROM freed_labels WHERE seq IN (${surplus})`, sandbox_id);
}

/** Call while the entry still has its body. */
export function holdSyncedLabel(store: Store, key: string): void {
  store.run(
    `${HOLD} SELECT body ->> 'label', body ->> 'orgId', sandbox_id, 1, ? FROM entries WHERE key = ?`,
    store.now,
    key,
  );
}

/** Whether a controller uses this sandbox ID, or did within the hold. */
export function isSyncedSandbox(store: Store, id: string): boolean {
  const recent = "SELECT 1 FROM freed_labels WHERE sandbox_id = ?1 AND synced AND freed_at > ?2";
  return !!store.first(
    `SELECT 1 FROM entries WHERE sandbox_id = ?1 UNION ALL ${recent} LIMIT 1`,
    id,
    store.now - HOLD_MS,
  );
}
