import { type Actor, refuseConnector, requireAdmin } from "../../../src/core/access/actor.ts";
import type {
  List,
  ListedRoute,
  RouteQuery,
  SearchQuery,
  SkippedRoute,
  SyncReport,
} from "../../../src/core/api/types.ts";
import { entryKey } from "../../../src/core/routes/entries.ts";
import { hasExpired, NOT_READY, type Route } from "../../../src/core/routes/route.ts";
import { warningFor } from "../../../src/core/routes/warnings.ts";
import { publicOrigin } from "../../../src/core/settings/settings.ts";
import { log } from "../../../src/worker/logging/log.ts";
import { isConnected } from "../sandboxes/presence.ts";
import { type Condition, whereOf } from "../storage/paging.ts";
import { timeOf } from "../storage/rows.ts";
import { hasPort, matching, type Searchable } from "../storage/search.ts";
import type { Transaction } from "../storage/transaction.ts";

const MOST_KEPT = 500;
const MOST_LOGGED = 20;
const ORG = "body ->> 'orgId'";

const ROUTE_SEARCH: Searchable = {
  columns: ["body ->> 'label'", "sandbox_id", ORG, "source"],
  names: ({ label, port }) => [
    ["key = ?", label && entryKey("route", label)],
    hasPort("body", ["port", "companions"], port),
  ],
};

const SKIPPED_SEARCH: Searchable = {
  columns: ["label", "source", "reason"],
  names: ({ label }) => [["lower(label) = ?", label]],
};

/** Keeps how a sync went, since a controller may never read its answer. Only what is new is written, or logged. */
export function recordSync(tx: Transaction, source: string, { applied, skipped }: SyncReport): void {
  const faults = skipped.filter(({ reason }) => reason !== NOT_READY);
  const kept = [...faults, ...skipped.filter(({ reason }) => reason === NOT_READY)].slice(0, MOST_KEPT);
  const report = { applied, skipped: faults.length, faults: JSON.stringify(kept) };
  const query = "SELECT applied, skipped, faults FROM sync_reports WHERE source = ?";
  const before = tx.first<typeof report>(query, source) ?? { applied: 0, skipped: 0, faults: "[]" };
  if (JSON.stringify(before) === JSON.stringify(report)) return;
  if (applied + skipped.length === 0) tx.run("DELETE FROM sync_reports WHERE source = ?", source);
  else tx.run("INSERT OR REPLACE INTO sync_reports VALUES (?, ?, ?, ?)", source, ...Object.values(report));
  const fresh = faults.slice(0, MOST_KEPT).filter((fault) => !before.faults.includes(JSON.stringify(fault)));
  for (const fault of fresh.slice(0, MOST_LOGGED)) log("route_skipped", { source, ...fault, total: faults.length });
}

/** For a sync that was finished after a crash, when its own count is lost. */
export function recountSync(tx: Transaction, source: string): void {
  tx.run(
    `INSERT INTO sync_reports SELECT source, count(body), 0, '[]' FROM entries WHERE source = ? GROUP BY source
     ON CONFLICT DO UPDATE SET applied = excluded.applied`,
    source,
  );
}

/** A skipped entry may name no org, or a wrong one, so only the admin sees these. */
export function listSkippedRoutes(
  tx: Transaction,
  actor: Actor,
  { search, cursor = "0", limit = 50 }: SearchQuery,
): List<SkippedRoute> {
  requireAdmin(actor);
  const [where, ...values] = whereOf(matching(tx, search, SKIPPED_SEARCH));
  const query = `SELECT value ->> 'label' AS label, source, value ->> 'reason' AS reason
    FROM sync_reports, json_each(faults) WHERE ${where} LIMIT ? OFFSET ?`;
  const rows = tx.all<SkippedRoute>(query, ...values, limit + 1, Number(cursor));
  return { items: rows.slice(0, limit), nextCursor: rows.length > limit ? String(Number(cursor) + limit) : null };
}

/** In the order of their labels. */
export function listRoutes(
  tx: Transaction,
  actor: Actor,
  { search, orgId, projectId, cursor = "", limit = 50 }: RouteQuery,
): List<ListedRoute> {
  refuseConnector(actor);
  const [where, ...values] = whereOf([
    ["source IS NOT NULL AND body IS NOT NULL AND key > ?", entryKey("route", cursor)],
    routeScopeOf(actor),
    [`${ORG} = ?`, orgId],
    // A synced route has no project.
    [projectId === undefined ? "1" : "0"],
    ...matching(tx, search, ROUTE_SEARCH),
  ]);
  const query = `SELECT body, source FROM entries WHERE ${where} ORDER BY key LIMIT ?`;
  const rows = tx.all<{ body: string; source: string }>(query, ...values, limit + 1);
  const items = rows.slice(0, limit).map(({ body, source }) => viewRoute(tx, JSON.parse(body), source));
  return { items, nextCursor: rows.length > limit ? (items.at(-1)?.label ?? null) : null };
}

/** A synced route has no project, so a project's key sees none. */
export function routeScopeOf(actor: Actor): Condition {
  if (actor.kind === "admin") return ["1"];
  let orgIds: string[] = [];
  if (actor.kind === "user") orgIds = actor.orgIds;
  if (actor.kind === "key" && !actor.projectId) orgIds = [actor.orgId];
  return [`${ORG} IS NOT NULL AND ${ORG} IN (SELECT value FROM json_each(?))`, JSON.stringify(orgIds)];
}

export function viewRoute(tx: Transaction, route: Route, source: string): ListedRoute {
  const { label, sandboxId, orgId = null, port, companions, openPaths, sharing, expiresAt = null } = route;
  const { settings } = tx;
  const expired = hasExpired(route, tx.now);
  return {
    label,
    sandboxId,
    orgId,
    port,
    companions,
    openPaths,
    sharing,
    source,
    url: publicOrigin(settings, label),
    status: expired ? "expired" : "active",
    connected: expired ? null : isConnected(tx, route.via),
    expiresAt: timeOf(expiresAt),
    warning: warningFor({ ...route, hostMode: route.hostMode ?? settings.hostMode }, settings),
  };
}
