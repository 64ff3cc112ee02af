import { type Actor, requireManager } from "../../src/core/access/actor.ts";
import type { Link, LinkQuery, List, NewLink } from "../../src/core/api/types.ts";
import { digest, mintToken, randomName } from "../../src/core/credentials/secrets.ts";
import { PortholeError } from "../../src/core/errors.ts";
import { publicOrigin } from "../../src/core/settings/settings.ts";
import { recordEvent } from "./audit.ts";
import { type Condition, pageOf } from "./paging.ts";
import { findShareable } from "./preview-lifecycle.ts";
import { type PreviewRow, previewRow, timeOf, visible } from "./rows.ts";
import type { Store } from "./store.ts";

const DEFAULT_TTL_SECONDS = 3600;
const MAX_TTL_SECONDS = 24 * 3600;
const LINKS_PER_PREVIEW = 1000;

export interface LinkRow {
  id: string;
  preview_id: string;
  hash: string;
  created_at: number;
  expires_at: number;
  revoked_at: number | null;
  org_id: string | null;
}

export function createLink(store: Store, actor: Actor, previewId: string, ttlSeconds?: number): NewLink {
  return addLink(store, actor, findShareable(store, actor, previewId), ttlSeconds);
}

export function addLink(store: Store, actor: Actor, preview: PreviewRow, ttlSeconds = DEFAULT_TTL_SECONDS): NewLink {
  makeRoom(store, preview.id);
  store.quotas.admit(store, actor, "link", preview);
  const token = mintToken("link");
  const expires_at = Math.min(store.now + Math.min(ttlSeconds, MAX_TTL_SECONDS) * 1000, preview.expires_at ?? Infinity);
  const row: LinkRow = {
    ...{ id: `ln_${randomName(20)}`, preview_id: preview.id, hash: digest(token) },
    ...{ created_at: store.now, expires_at, revoked_at: null, org_id: preview.org_id },
  };
  store.insert("links", row);
  store.publish("link", row.hash, { previewId: preview.id, expiresAt: expires_at });
  recordEvent(store, actor, "link.created", preview, row.id, { label: preview.label, expiresAt: timeOf(expires_at) });
  return { ...viewLink(store, row, preview), url: `${publicOrigin(store.settings, preview.label)}/exposed/${token}` };
}

export function listLinks(store: Store, actor: Actor, previewId: string, query: LinkQuery): List<Link> {
  const preview = visible(actor, previewRow(store, previewId), "preview");
  const revokedAt = `coalesce(revoked_at, ${preview.ended_at ?? "NULL"})`;
  const byStatus: Record<string, Condition> = {
    active: [`${revokedAt} IS NULL AND expires_at > ?`, store.now],
    revoked: [`${revokedAt} < expires_at`],
    expired: [`expires_at <= ? AND coalesce(${revokedAt}, expires_at) >= expires_at`, store.now],
  };
  const conditions: Condition[] = [["preview_id = ?", previewId], byStatus[query.status ?? "active"] ?? ["1"]];
  return pageOf(store, "links", conditions, query, (row: LinkRow) => viewLink(store, row, preview));
}

export function revokeLink(store: Store, actor: Actor, id: string): Link {
  const row = store.first<LinkRow>("SELECT * FROM links WHERE id = ?", id) as LinkRow;
  const preview = visible(actor, row && previewRow(store, row.preview_id), "link");
  requireManager(actor);
  if (row.revoked_at === null && preview.ended_at === null) {
    store.update("links", "id", row, { revoked_at: store.now });
    store.publish("link", row.hash, null);
    recordEvent(store, actor, "link.revoked", preview, id, { label: preview.label });
  }
  return viewLink(store, row, preview);
}

export function purgeLink(store: Store, row: LinkRow): void {
  if (row.revoked_at === null) store.publish("link", row.hash, null);
  store.run("DELETE FROM links WHERE id = ?", row.id);
}

/** At the limit, a link that no longer works gives up its place. A working one never does. */
function makeRoom(store: Store, previewId: string): void {
  if (!store.first("SELECT 1 FROM links WHERE preview_id = ? LIMIT 1 OFFSET ?", previewId, LINKS_PER_PREVIEW - 1))
    return;
  const soonest = "SELECT * FROM links WHERE preview_id = ? ORDER BY coalesce(revoked_at, expires_at) LIMIT 1";
  const row = store.first<LinkRow>(soonest, previewId) as LinkRow;
  const wait = Math.ceil(((row.revoked_at ?? row.expires_at) - store.now) / 1000);
  if (wait > 0) throw new PortholeError("rate_limited", `A preview may have ${LINKS_PER_PREVIEW} active links.`, wait);
  purgeLink(store, row);
}

/** A link ends with its preview at the latest. */
function viewLink(store: Store, row: LinkRow, { ended_at }: PreviewRow): Link {
  const { id, preview_id, created_at, expires_at } = row;
  const revoked_at = row.revoked_at ?? ended_at;
  const revoked = revoked_at !== null && revoked_at < expires_at;
  return {
    id,
    previewId: preview_id,
    status: revoked ? "revoked" : expires_at <= store.now ? "expired" : "active",
    createdAt: timeOf(created_at),
    expiresAt: timeOf(expires_at),
    revokedAt: revoked ? timeOf(revoked_at) : null,
  };
}
