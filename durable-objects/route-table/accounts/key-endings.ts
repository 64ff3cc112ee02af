// What becomes of the things that a key has made, once the key is gone.
import type { Actor } from "../../../src/core/access/actor.ts";
import type { RevokedKey } from "../../../src/core/api/types.ts";
import { endPreview } from "../previews/lifecycle.ts";
import { endLink, type LinkRow } from "../previews/links.ts";
import { replacePin } from "../previews/operations.ts";
import { endSandbox } from "../sandboxes/operations.ts";
import { type PreviewRow, previewRow, type SandboxRow } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";

/** A member's shares outlast their last key by this long, so that a holiday costs nobody their address. */
export const OWNER_GRACE_MS: number = 7 * 24 * 3600 * 1000;
const MOST_NAMED = 100;

/** Whoever had the key may hold the token of such a sandbox. */
const SANDBOXES = "sandboxes WHERE org_id = ?2 AND ?1 IN (key_id, token_key_id) AND status = 'active'";
const PREVIEWS = "previews WHERE org_id = ?2 AND key_id = ?1 AND status = 'active'";
const PINS = "previews WHERE org_id = ?2 AND pin_key_id = ?1 AND status = 'active'";
const LINKS = "links WHERE org_id = ?2 AND key_id = ?1 AND expires_at > ?3";

export function endWhatKeyMade(tx: Transaction, actor: Actor, keyId: string, orgId: string): void {
  for (const row of tx.all<SandboxRow>(`SELECT * FROM ${SANDBOXES}`, keyId, orgId))
    endSandbox(tx, actor, row, "destroyed");
  // It is the key that has lost trust, so its owner may take the label again.
  for (const row of tx.all<PreviewRow>(`SELECT * FROM ${PREVIEWS}`, keyId, orgId))
    endPreview(tx, actor, row, "revoked", "the key that made it was revoked", { holdsLabel: false });
  // Nobody learns the new PIN. The owner replaces it again to get one.
  for (const row of tx.all<PreviewRow>(`SELECT * FROM ${PINS}`, keyId, orgId)) replacePin(tx, actor, row);
  for (const row of tx.all<LinkRow>(`SELECT * FROM ${LINKS}`, keyId, orgId, tx.now)) {
    const preview = previewRow(tx, row.preview_id);
    if (preview) endLink(tx, actor, row, preview);
  }
}

export function findStillRunning(tx: Transaction, keyId: string, orgId: string): RevokedKey["stillRunning"] {
  const firstOf = (column: string, rows: string): string[] =>
    tx
      .all<{ name: string }>(`SELECT ${column} AS name FROM ${rows} LIMIT ${MOST_NAMED}`, keyId, orgId)
      .map(({ name }) => name);
  return { sandboxIds: firstOf("sandbox_id", SANDBOXES), labels: firstOf("label", PREVIEWS) };
}

/** Ends up to `most` sandboxes whose owner has had no key for the grace period. Gives whether more may be waiting. */
export function endAbandonedSandboxes(tx: Transaction, actor: Actor, most: number): boolean {
  const ownersKeys = `SELECT 1 FROM keys WHERE keys.owner = sandboxes.owner AND keys.org_id = sandboxes.org_id
    AND revoked_at IS NULL AND coalesce(keys.expires_at, ?1 + 1) > ?1`;
  const query = `SELECT * FROM sandboxes WHERE owner IS NOT NULL AND status = 'active' AND NOT EXISTS (${ownersKeys}) LIMIT ?2`;
  const rows = tx.all<SandboxRow>(query, tx.now - OWNER_GRACE_MS, most);
  for (const row of rows) endSandbox(tx, actor, row, "destroyed");
  return rows.length === most;
}

/** When the grace period of a key next runs out. */
export function nextAbandonment(tx: Transaction): number {
  const query = "SELECT min(expires_at) AS at FROM keys WHERE expires_at > ?";
  return (tx.first<{ at: number | null }>(query, tx.now - OWNER_GRACE_MS)?.at ?? Infinity) + OWNER_GRACE_MS;
}
