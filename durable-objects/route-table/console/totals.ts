import { type Actor, refuseConnector } from "../../../src/core/access/actor.ts";
import { countAll } from "../counts.ts";
import { type Condition, scopeOf, statusIs, whereOf } from "../storage/paging.ts";
import type { Transaction } from "../storage/transaction.ts";
import { routeScopeOf } from "../sync/synced-routes.ts";

export type Totals = Record<"previews" | "sandboxes" | "synced", number>;

/** How many active previews and sandboxes, and how many synced routes, the actor can see. */
export function getTotals(tx: Transaction, actor: Actor): Totals {
  refuseConnector(actor);
  if (actor.kind === "admin") {
    const { previews, sandboxes, synced } = countAll(tx);
    return { previews, sandboxes, synced };
  }
  const active = [...scopeOf(actor), statusIs("active")];
  return {
    previews: count(tx, "previews", active),
    sandboxes: count(tx, "sandboxes", active),
    synced: count(tx, "entries", [["source IS NOT NULL"], routeScopeOf(actor)]),
  };
}

function count(tx: Transaction, table: string, conditions: Condition[]): number {
  const [where, ...values] = whereOf(conditions);
  return tx.first<{ count: number }>(`SELECT count(*) AS count FROM ${table} WHERE ${where}`, ...values)?.count ?? 0;
}
