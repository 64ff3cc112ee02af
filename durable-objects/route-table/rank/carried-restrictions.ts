// A move takes a higher rank's restrictions along. Otherwise it would be a way to keep a label and shed them.
import type { Actor } from "../../../src/core/access/actor.ts";
import { restricts } from "../../../src/core/access/narrowing.ts";
import { openPathsAt } from "../../../src/core/access/open-paths.ts";
import { rankOf } from "../../../src/core/access/rank.ts";
import { unlessDefault } from "../../../src/core/preview-fields/values.ts";
import { accessOf, type PreviewRow, type RestrictionRow, restrictionsOn } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { portsOf } from "./restrictions.ts";

/** The port that was left keeps what was said about it, and loses only what this preview had brought there. */
export function carryRestrictions(tx: Transaction, actor: Actor, former: PreviewRow, moved: PreviewRow): void {
  const carried = restrictionsOn(tx, former.sandbox_id, former.port)
    .filter((limit) => limit.rank > rankOf(actor) && restricts(accessOf(limit)))
    .map((limit) => ({ ...limit, terms: asOwnPort(limit, former.port) }));
  tx.run("DELETE FROM restrictions WHERE sandbox_id = ? AND carried_by = ?", former.sandbox_id, moved.id);
  for (const { rank, terms, expires_at, preview_id } of carried) {
    const { companions = [] } = accessOf({ terms, expires_at });
    for (const port of portsOf(moved).filter((each) => each === moved.port || companions.includes(each))) {
      // One that another preview has brought will not do, since it leaves with that preview.
      const same = `SELECT 1 FROM restrictions
        WHERE sandbox_id = ? AND port = ? AND preview_port = ? AND rank = ? AND terms = ? AND expires_at IS ?
        AND coalesce(carried_by, ?7) = ?7`;
      if (tx.first(same, moved.sandbox_id, port, moved.port, rank, terms, expires_at, moved.id)) continue;
      const place = { sandbox_id: moved.sandbox_id, port, preview_port: moved.port };
      tx.insert("restrictions", { ...place, rank, terms, expires_at, preview_id, carried_by: moved.id });
    }
  }
}

/** The restriction's settings, as those of a preview of this very port. It may have been another preview's companion. */
function asOwnPort(limit: RestrictionRow, port: number): string {
  if (limit.preview_port === port) return limit.terms;
  const openPaths = unlessDefault("openPaths", openPathsAt(port, limit.preview_port, accessOf(limit).openPaths));
  return JSON.stringify({ ...JSON.parse(limit.terms), companions: undefined, openPaths });
}
