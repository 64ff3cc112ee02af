import type { Actor } from "../../../src/core/access/actor.ts";
import type { Link, LinkQuery, List, NewLink } from "../../../src/core/api/types.ts";
import { digest, mintToken, randomName } from "../../../src/core/credentials/secrets.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { publicOrigin } from "../../../src/core/settings/settings.ts";
import { recordEvent } from "../accounts/audit.ts";
import { keyBehind, requireManages } from "../accounts/ownership.ts";
import { type Condition, pageOf } from "../storage/paging.ts";
import { type PreviewRow, previewRow, timeOf, visible } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { findShareable } from "./lifecycle.ts";

const DEFAULT_TTL_SECONDS = 3600;
const LINKS_PER_PREVIEW = 1000;

export interface LinkRow {
  id: string;
  preview_id: string;
  hash: string;
  created_at: number;
  expires_at: number;
  revoked_at: number | null;
  org_id: string | null;
  key_id: string | null;
}

export function createLink(tx: Transaction, actor: Actor, previewId: string, ttlSeconds?: number): NewLink {
  return addLink(tx, actor, findShareable(tx, actor, previewId), ttlSeconds);
}

export function addLink(tx: Transaction, actor: Actor, preview: PreviewRow, ttlSeconds = DEFAULT_TTL_SECONDS): NewLink {
  makeRoom(tx, preview.id);
  tx.quotas.admit(tx, actor, "link", preview);
  const token = mintToken("link");
  const lifeMs = Math.min(ttlSeconds, tx.settings.maxLinkSeconds) * 1000;
  const expires_at = Math.min(tx.now + lifeMs, preview.expires_at ?? Infinity);
  const row: LinkRow = {
    id: `ln_${randomName(20)}`,
    preview_id: preview.id,
    hash: digest(token),
    created_at: tx.now,
    expires_at,
    revoked_at: null,
    org_id: preview.org_id,
    key_id: keyBehind(tx, actor),
  };
  tx.insert("links", row);
  tx.publish("link", row.hash, { previewId: preview.id, expiresAt: expires_at });
  recordEvent(tx, actor, "link.created", preview, row.id, { label: preview.label, expiresAt: timeOf(expires_at) });
  return { ...viewLink(tx, row, preview), url: `${publicOrigin(tx.settings, preview.label)}/exposed/${token}` };
}

export function listLinks(tx: Transaction, actor: Actor, previewId: string, query: LinkQuery): List<Link> {
  const preview = visible(actor, previewRow(tx, previewId), "preview");
  const revokedAt = `coalesce(revoked_at, ${preview.ended_at ?? "NULL"})`;
  const byStatus: Record<string, Condition> = {
    active: [`${revokedAt} IS NULL AND expires_at > ?`, tx.now],
    revoked: [`${revokedAt} < expires_at`],
    expired: [`expires_at <= ? AND coalesce(${revokedAt}, expires_at) >= expires_at`, tx.now],
  };
  const conditions: Condition[] = [["preview_id = ?", previewId], byStatus[query.status ?? "active"] ?? ["1"]];
  return pageOf(tx, "links", conditions, query, (row: LinkRow) => viewLink(tx, row, preview));
}

export function revokeLink(tx: Transaction, actor: Actor, id: string): Link {
  const row = tx.first<LinkRow>("SELECT * FROM links WHERE id = ?", id) as LinkRow;
  const preview = visible(actor, row && previewRow(tx, row.preview_id), "link");
  requireManages(tx, actor, preview);
  endLink(tx, actor, row, preview);
  return viewLink(tx, row, preview);
}

export function endLink(tx: Transaction, actor: Actor, row: LinkRow, preview: PreviewRow): void {
  if (row.revoked_at !== null || preview.ended_at !== null) return;
  tx.update("links", "id", row, { revoked_at: tx.now });
  tx.publish("link", row.hash, null);
  recordEvent(tx, actor, "link.revoked", preview, row.id, { label: preview.label });
}

export function purgeLink(tx: Transaction, row: LinkRow): void {
  if (row.revoked_at === null) tx.publish("link", row.hash, null);
  tx.run("DELETE FROM links WHERE id = ?", row.id);
}

/** At the limit, a link that no longer works gives up its place. A working one never does. */
function makeRoom(tx: Transaction, previewId: string): void {
  if (!tx.first("SELECT 1 FROM links WHERE preview_id = ? LIMIT 1 OFFSET ?", previewId, LINKS_PER_PREVIEW - 1)) return;
  const soonest = "SELECT * FROM links WHERE preview_id = ? ORDER BY coalesce(revoked_at, expires_at) LIMIT 1";
  const row = tx.first<LinkRow>(soonest, previewId) as LinkRow;
  const wait = Math.ceil(((row.revoked_at ?? row.expires_at) - tx.now) / 1000);
  if (wait > 0) throw new PortholeError("rate_limited", `A preview may have ${LINKS_PER_PREVIEW} active links.`, wait);
  purgeLink(tx, row);
}

/** A link ends with its preview at the latest. */
export function viewLink(tx: Transaction, row: LinkRow, { ended_at }: PreviewRow): Link {
  const { id, preview_id, created_at, expires_at } = row;
  const revoked_at = row.revoked_at ?? ended_at;
  const revoked = revoked_at !== null && revoked_at < expires_at;
  const statusByTime = expires_at <= tx.now ? "expired" : "active";
  return {
    id,
    previewId: preview_id,
    status: revoked ? "revoked" : statusByTime,
    createdAt: timeOf(created_at),
    expiresAt: timeOf(expires_at),
    revokedAt: revoked ? timeOf(revoked_at) : null,
  };
}
