import { entryKey } from "../../../src/core/routes/entries.ts";
import { TOKENS_OUTLIVE_MS } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { HOLD_MS } from "./labels.ts";

/** A route that someone wants to add. */
export interface NewRoute {
  /** Null when the asker has the label already. */
  label: string | null;
  orgId: string | null;
  /** Only for a synced route: the sandbox ID that its controller names. */
  syncedSandboxId: string | null;
}

// What the SQL below calls a new route's values, and the time.
const LABEL = "asked.label";
const ORG = "asked.org";
const SANDBOX = "asked.sandbox";
const NOW = "?2";

/** Each reason for refusing a route, with the rows that give it. The first that applies is reported. */
const OBSTACLES: [reason: string, rows: string][] = [
  // Whoever made a sandbox can have tokens signed for its ID, and those would open this route too.
  [
    "sandboxID belongs to a sandbox that another org or project made through the API",
    `sandboxes WHERE sandbox_id = ${SANDBOX} AND made_by_key AND (org_id IS NOT ${ORG} OR project_id IS NOT NULL)
     AND (ended_at IS NULL OR ended_at >= ${NOW} - ${TOKENS_OUTLIVE_MS})`,
  ],
  [
    "label is held by another source",
    `entries WHERE entries.key = '${entryKey("route", "")}' || ${LABEL} AND source IS NOT NULL`,
  ],
  ["label is held by another preview", `previews WHERE label = ${LABEL} AND ended_at IS NULL`],
  // Who gets a synced label next is for the controllers to say.
  [
    "label was freed by another org less than 7 days ago",
    `freed_labels WHERE label = ${LABEL} AND org_id IS NOT ${ORG} AND freed_at > ${NOW} - ${HOLD_MS}
     AND NOT (synced AND ${SANDBOX} IS NOT NULL)`,
  ],
];

const CASES = OBSTACLES.map(([, rows], index) => `WHEN EXISTS (SELECT 1 FROM ${rows}) THEN ${index}`);
const OBSTACLE = `CASE ${CASES.join(" ")} END`;
const LISTED =
  "SELECT key AS position, value ->> 0 AS label, value ->> 1 AS org, value ->> 2 AS sandbox FROM json_each(?1)";
const QUERY = `SELECT position, ${OBSTACLE} AS obstacle FROM (${LISTED}) AS asked WHERE obstacle IS NOT NULL`;

/** Why routes cannot be added now, by their position in the list. One query serves a sync's whole batch. */
export function findObstacles(tx: Transaction, routes: NewRoute[]): Map<number, string | undefined> {
  const asked = JSON.stringify(routes.map(({ label, orgId, syncedSandboxId }) => [label, orgId, syncedSandboxId]));
  const found = tx.all<{ position: number; obstacle: number }>(QUERY, asked, tx.now);
  return new Map(found.map(({ position, obstacle }) => [position, OBSTACLES[obstacle]?.[0]]));
}

/** The same for routes that are in storage already. `routes` selects `label`, `org` and `sandbox`, with `value` as ?1. */
export function hasAnyObstacle(tx: Transaction, routes: string, value: string): boolean {
  return !!tx.first(`SELECT 1 FROM (${routes}) AS asked WHERE ${OBSTACLE} IS NOT NULL LIMIT 1`, value, tx.now);
}
