import type { Actor } from "../../src/core/access/actor.ts";
import { type Access, RANK, rankOf, whoOutranks, widerSetting } from "../../src/core/access/rank.ts";
import { PortholeError } from "../../src/core/errors.ts";
import { recordEvent } from "./audit.ts";
import { publishPreview } from "./preview-lifecycle.ts";
import { activePreviews, type PreviewRow, termsOf } from "./rows.ts";
import type { Store } from "./store.ts";

interface RestrictionRow {
  rank: number;
  terms: string;
  expires_at: number | null;
}

function accessOf({ terms, expires_at }: Pick<RestrictionRow, "terms" | "expires_at">): Access {
  return { ...JSON.parse(terms), expiresAt: expires_at };
}

/** Refuses a preview that would leave a companion more open than a higher rank has left that port. */
export function requireWithinRestrictions(store: Store, actor: Actor, row: PreviewRow): void {
  const query = "SELECT * FROM restrictions WHERE sandbox_id = ? AND port = ? AND rank > ? ORDER BY rank DESC";
  for (const port of termsOf(row).companions ?? []) {
    for (const limit of store.all<RestrictionRow>(query, row.sandbox_id, port, rankOf(actor))) {
      const setting = widerSetting(accessOf(row), accessOf(limit));
      if (!setting) continue;
      const message = `Port ${port} is restricted, and this would loosen its ${setting}.`;
      throw new PortholeError("forbidden", `${message} Only ${whoOutranks(limit.rank)} can change that.`);
    }
  }
}

/** Notes the terms on which an actor has exposed a port, and closes any wider way to it that a lower rank has made. */
export function restrictPort(store: Store, actor: Actor, row: PreviewRow): void {
  const { sandbox_id, port, terms, expires_at } = row;
  const rank = rankOf(actor);
  if (rank === RANK.connector) return;
  const kept = JSON.stringify({ ...JSON.parse(terms), token: undefined });
  const newest = "SELECT * FROM restrictions WHERE sandbox_id = ? AND port = ? AND rank <= ? ORDER BY rank";
  const before = store.first<RestrictionRow>(newest, sandbox_id, port, rank);
  if (before?.rank === rank && before.terms === kept && before.expires_at === expires_at) return;
  store.run("DELETE FROM restrictions WHERE sandbox_id = ? AND port = ? AND rank <= ?", sandbox_id, port, rank);
  store.insert("restrictions", { sandbox_id, port, rank, terms: kept, expires_at });

  for (const other of activePreviews(store, sandbox_id)) {
    const { companions = [], ...rest } = termsOf(other);
    if (!companions.includes(port) || !widerSetting(accessOf(other), accessOf(row))) continue;
    const vouched = `SELECT 1 FROM restrictions WHERE sandbox_id = ? AND port = ? AND rank >= ? AND terms = json_remove(?, '$.token')`;
    if (store.first(vouched, sandbox_id, other.port, rank, other.terms)) continue;
    const left = companions.filter((companion) => companion !== port);
    store.update("previews", "id", other, {
      terms: JSON.stringify({ ...rest, companions: left.length > 0 ? left : undefined }),
    });
    publishPreview(store, other);
    recordEvent(store, actor, "preview.changed", other, other.id, { label: other.label, closedCompanion: port });
  }
}
