import type { SyncReport } from "../../src/core/api/types.ts";
import { entryKey } from "../../src/core/routes/entries.ts";
import type { Route } from "../../src/core/routes/route.ts";
import { type Claim, readClaim } from "../../src/core/routes/sync.ts";
import { recordEvent } from "./audit.ts";
import { holdSyncedLabel } from "./labels.ts";
import { findObstacles, type Newcomer } from "./obstacles.ts";
import type { Store } from "./store.ts";

const BATCH = 1000;

/** One label as this source wants it. Without a body the label is held but leads nowhere. */
interface Wanted {
  sandboxId: string;
  body: string | null;
}

/** Replaces the routes that `source` owns. It empties `entries` as it goes, to spare memory. */
export function replaceRoutes(store: Store, source: string, entries: unknown[]): SyncReport {
  const holders = new Map<string, string>();
  type Held = { key: string; sandbox_id: string };
  for (const row of store.each<Held>("SELECT key, sandbox_id FROM entries WHERE source = ?", source)) {
    holders.set(row.key, row.sandbox_id);
  }
  const report: SyncReport = { applied: 0, removed: 0, skipped: [] };
  const wanted = chooseClaims(store, entries, holders, report.skipped);
  for (const { body } of wanted.values()) if (body !== null) report.applied++;

  const gone: string[] = [];
  type Stored = Held & { body: string | null };
  for (const row of store.each<Stored>("SELECT key, sandbox_id, body FROM entries WHERE source = ?", source)) {
    const next = wanted.get(row.key);
    if (row.body !== null && !next?.body) {
      report.removed++;
      holdSyncedLabel(store, row.key);
    }
    if (!next) gone.push(row.key);
    else if (next.body === row.body && next.sandboxId === row.sandbox_id) wanted.delete(row.key);
  }
  for (const key of gone) store.writeEntry(key, null, null, null);
  for (const [key, { body, sandboxId }] of wanted) store.writeEntry(key, body, source, sandboxId);
  if (gone.length + wanted.size > 0) {
    recordEvent(store, { kind: "admin" }, "routes.synced", {}, source, {
      written: wanted.size,
      removed: report.removed,
    });
  }
  return report;
}

/** Settles who gets each label: its holder while the holder still claims it, else the first to ask. */
function chooseClaims(
  store: Store,
  entries: unknown[],
  holders: Map<string, string>,
  skipped: SyncReport["skipped"],
): Map<string, Wanted> {
  const wanted = new Map<string, Wanted>();
  for (const claim of readClaims(store, entries, holders)) {
    const { label, sandboxId } = claim;
    const key = entryKey("route", label.toLowerCase());
    const reason = "reason" in claim ? claim.reason : undefined;
    if (reason) skipped.push({ label, reason });

    const isHolder = holders.get(key) === sandboxId;
    if (reason && !isHolder) continue;
    const body = "route" in claim ? JSON.stringify(claim.route) : null;
    const rival = wanted.get(key);
    const wins = !rival || (rival.sandboxId === sandboxId ? rival.body === null : isHolder);
    if (wins) wanted.set(key, { sandboxId, body });
    if (rival && (wins ? rival.body : body) !== null) {
      const twice = rival.sandboxId === sandboxId;
      skipped.push({ label, reason: twice ? "label is listed twice" : "label is held by another sandbox" });
    }
  }
  return wanted;
}

/** Checks entries a batch at a time, against their schema and against the rest of the table. */
function* readClaims(store: Store, entries: unknown[], holders: Map<string, string>): Generator<Claim> {
  const holderOf = ({ label }: Route): string | undefined => holders.get(entryKey("route", label));
  const newcomerOf = (route: Route): Newcomer => ({
    label: holderOf(route) === undefined ? route.label : null,
    orgId: route.orgId ?? null,
    syncedSandboxId: route.sandboxId,
  });
  for (let start = 0; start < entries.length; start += BATCH) {
    const claims = entries
      .slice(start, start + BATCH)
      .map((entry) => readClaim(entry, store.settings.forwardAuthAllow));
    entries.fill(undefined, start, start + BATCH);
    const fresh = claims.flatMap((claim) =>
      "route" in claim && holderOf(claim.route) !== claim.sandboxId ? claim.route : [],
    );
    const obstacles = findObstacles(store, fresh.map(newcomerOf));
    const reasons = new Map([...obstacles].map(([position, reason]) => [fresh[position], reason]));
    for (const claim of claims) {
      const reason = "route" in claim && reasons.get(claim.route);
      yield reason ? { label: claim.label, sandboxId: claim.sandboxId, reason } : claim;
    }
  }
}
