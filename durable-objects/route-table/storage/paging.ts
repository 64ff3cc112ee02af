import type { Actor } from "../../../src/core/access/actor.ts";
import type { List, OwnerQuery, PageQuery } from "../../../src/core/api/types.ts";
import type { Transaction } from "./transaction.ts";

/** A piece of SQL and its values. With an undefined value it is left out. */
export type Condition = [sql: string, ...values: (string | number | undefined)[]];

/** `canSee` in SQL, for tables with the owner columns. */
export function scopeOf(actor: Actor): Condition[] {
  switch (actor.kind) {
    case "key":
      return [
        ["org_id = ?", actor.orgId],
        ["project_id = ?", actor.projectId ?? undefined],
      ];
    case "connector":
      return [["sandbox_id = ?", actor.sandboxId]];
    case "user":
      return [["org_id IN (SELECT value FROM json_each(?))", JSON.stringify(actor.orgIds)]];
    default:
      return [];
  }
}

/** Goes beside the actor's scope, so it can only narrow that. */
export function ownerIs({ orgId, projectId }: OwnerQuery): Condition[] {
  return [
    ["org_id = ?", orgId],
    ["project_id = ?", projectId],
  ];
}

export function statusIs(status = "active"): Condition {
  return ["status = ?", status === "all" ? undefined : status];
}

export function whereOf(conditions: Condition[]): [sql: string, ...values: (string | number)[]] {
  const used = conditions.filter((condition) => !condition.includes(undefined));
  const where = used.map(([sql]) => sql).join(" AND ") || "1";
  const values = used.flatMap(([, ...rest]) => rest as (string | number)[]);
  return [where, ...values];
}

/** One page, newest first. Rows that come or go between pages move no other row. */
export function pageOf<Row, Item>(
  tx: Transaction,
  table: string,
  conditions: Condition[],
  { limit = 50, cursor }: PageQuery,
  view: (row: Row) => Item,
): List<Item> {
  const [where, ...values] = whereOf([...conditions, ["seq < ?", cursor === undefined ? undefined : Number(cursor)]]);
  const query = `SELECT * FROM ${table} WHERE ${where} ORDER BY seq DESC LIMIT ?`;
  const rows = tx.all<Row & { seq: number }>(query, ...values, limit + 1);
  return {
    items: rows.slice(0, limit).map(view),
    nextCursor: rows.length > limit ? String(rows[limit - 1]?.seq) : null,
  };
}
