// A link's URL is not stored, so people tell links apart by who made them, and when.
import type { Actor } from "../../../src/core/access/actor.ts";
import type { Link, LinkQuery, List } from "../../../src/core/api/types.ts";
import { type LinkRow, listLinks, viewLink } from "../previews/links.ts";
import { type PreviewRow, previewRow, visible } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";

export interface LinkWithMaker extends Link {
  /** An actor of the audit trail. Null once the trail has forgotten. */
  madeBy: string | null;
}

export function getLinkWithMaker(tx: Transaction, actor: Actor, id: string): LinkWithMaker {
  const row = tx.first<LinkRow>("SELECT * FROM links WHERE id = ?", id);
  const preview = visible(actor, row && previewRow(tx, row.preview_id), "link");
  return withMakers(tx, preview, [viewLink(tx, row as LinkRow, preview)])[0] as LinkWithMaker;
}

export function listLinksWithMakers(
  tx: Transaction,
  actor: Actor,
  previewId: string,
  query: LinkQuery,
): List<LinkWithMaker> {
  const list = listLinks(tx, actor, previewId, query);
  return { ...list, items: withMakers(tx, previewRow(tx, previewId) as PreviewRow, list.items) };
}

function withMakers(tx: Transaction, { sandbox_id }: PreviewRow, links: Link[]): LinkWithMaker[] {
  // Newest first, and limited, so that the search stops at the page's oldest link.
  const query = `SELECT target, actor FROM audit
    WHERE sandbox_id = ? AND action = 'link.created' AND target IN (SELECT value FROM json_each(?))
    ORDER BY seq DESC LIMIT ?`;
  const ids = JSON.stringify(links.map(({ id }) => id));
  const events = tx.all<{ target: string; actor: string }>(query, sandbox_id, ids, links.length);
  const makers = new Map(events.map(({ target, actor }) => [target, actor]));
  return links.map((link) => ({ ...link, madeBy: makers.get(link.id) ?? null }));
}
