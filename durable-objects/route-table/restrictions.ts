import type { Actor } from "../../src/core/access/actor.ts";
import { openPathsAt } from "../../src/core/access/open-paths.ts";
import { type Access, outranked, RANK, rankOf, restricts, widerSetting } from "../../src/core/access/rank.ts";
import { recordEvent } from "./audit.ts";
import { publishPreview } from "./preview-lifecycle.ts";
import { accessOf, type PreviewRow, type RestrictionRow, restrictionsOn, termsOf } from "./rows.ts";
import type { Store } from "./store.ts";

/** Refuses a preview that would leave its port, or a companion, more open than a higher rank has left it. */
export function requireWithinRestrictions(store: Store, actor: Actor, row: PreviewRow): void {
  const access = accessOf(row);
  for (const port of [row.port, ...(access.companions ?? [])]) {
    const asked = accessAt(port, row.port, access);
    for (const limit of restrictionsOn(store, row.sandbox_id, port)) {
      const setting =
        limit.rank > rankOf(actor) && widerSetting(asked, accessAt(port, limit.preview_port, accessOf(limit)));
      if (setting) throw outranked(`Port ${port} is restricted, and this would loosen its ${setting}.`, limit.rank);
    }
  }
}

/** Notes the terms on which an actor has exposed a port. They replace whatever its own or a lower rank said before. */
export function restrictPort(store: Store, actor: Actor, row: PreviewRow): void {
  const { sandbox_id, port, expires_at } = row;
  const rank = rankOf(actor);
  if (rank === RANK.connector) return;
  const terms = storedTerms(row);
  const isCurrent = (it: RestrictionRow): boolean =>
    it.rank === rank && it.preview_port === port && it.terms === terms && it.expires_at === expires_at;
  if (restrictionsOn(store, sandbox_id, port).some(isCurrent)) return;

  store.run(
    "DELETE FROM restrictions WHERE sandbox_id = ? AND ? IN (port, preview_port) AND rank <= ?",
    sandbox_id,
    port,
    rank,
  );
  const access = accessOf(row);
  for (const each of [port, ...(restricts(access) ? (access.companions ?? []) : [])]) {
    store.insert("restrictions", {
      sandbox_id,
      port: each,
      preview_port: port,
      rank,
      terms,
      expires_at,
    });
  }
  if (restricts(access)) closeCompanion(store, actor, row);
}

/** Takes a newly restricted port off the wider previews that a lower rank has given it to as a companion. */
function closeCompanion(store: Store, actor: Actor, restricted: PreviewRow): void {
  const { sandbox_id, port } = restricted;
  const listing =
    "SELECT * FROM previews WHERE sandbox_id = ? AND status = 'active' AND instr(terms, '\"companions\"')";
  for (const other of store.all<PreviewRow>(listing, sandbox_id)) {
    const terms = termsOf(other);
    if (!terms.companions?.includes(port)) continue;
    if (!widerSetting(accessAt(port, other.port, accessOf(other)), accessAt(port, port, accessOf(restricted))))
      continue;
    const vouches = (it: RestrictionRow): boolean => it.rank >= rankOf(actor) && it.terms === storedTerms(other);
    if (restrictionsOn(store, sandbox_id, other.port).some(vouches)) continue;
    const left = terms.companions.filter((companion) => companion !== port);
    store.update("previews", "id", other, {
      terms: JSON.stringify({ ...terms, companions: left.length > 0 ? left : undefined }),
    });
    publishPreview(store, other);
    recordEvent(store, actor, "preview.changed", other, other.id, { label: other.label, closedCompanion: port });
  }
}

/** What a preview's terms mean for one of its ports. */
function accessAt(port: number, previewPort: number, access: Access): Access {
  return { ...access, openPaths: openPathsAt(port, previewPort, access.openPaths) };
}

function storedTerms(row: PreviewRow): string {
  return JSON.stringify({ ...termsOf(row), token: undefined });
}
