import type { SyncReport } from "../../../src/core/api/types.ts";
import { entryKey } from "../../../src/core/routes/entries.ts";
import type { Route } from "../../../src/core/routes/route.ts";
import { type Claim, readClaim } from "../../../src/core/routes/sync.ts";
import { whyNobodyCanOpen } from "../../../src/core/routes/warnings.ts";
import { findObstacles } from "../previews/obstacles.ts";
import type { Transaction } from "../storage/transaction.ts";

/** A report names this many of each kind. */
const MOST_SKIPPED = 50_000;
const MOST_WARNINGS = 100;
const PAGE_ROWS = 5000;

/** What a sync does to one label. Without a sandbox, it lets the label go; without a body, it only holds it. */
export interface Change {
  key: string;
  body: string | null;
  sandbox_id: string | null;
  /** The sandbox did not have this label before. */
  is_new: number;
}

type Stored = Pick<Change, "key" | "body" | "sandbox_id">;

/** A claim with the key of its label's entry. */
type KeyedClaim = Claim & { key: string };

/** Works out what a route set changes, a batch at a time. It writes nothing. */
export class SyncPlan {
  readonly report: SyncReport = { applied: 0, removed: 0, skipped: [] };
  /** The changes found since `replaceRoutes` last took them. */
  readonly changes = new Map<string, Change>();
  readonly #source: string;
  /** For each label so far: `+` if it has a route or `-` if it is only held, then its sandbox. Text takes less memory. */
  readonly #chosen = new Map<string, string>();
  /** One copy of each reason, since most are the same few. */
  readonly #reasons = new Map<string, string>();
  #checkedUpTo = "";

  constructor(source: string) {
    this.#source = source;
  }

  add(tx: Transaction, entries: unknown[]): void {
    const claims = entries.map((entry) => withKey(readClaim(entry, tx.settings.forwardAuthAllow)));
    const stored = readOwnEntries(tx, this.#source, claims);

    const fresh = claims
      .filter((claim) => "route" in claim)
      .filter((claim) => stored.get(claim.key)?.sandbox_id !== claim.sandboxId);
    const newRoutes = fresh.map((claim) => ({
      label: stored.has(claim.key) ? null : claim.label,
      orgId: claim.route.orgId ?? null,
      syncedSandboxId: claim.sandboxId,
    }));
    const refused = new Map<Claim | undefined, string | undefined>();
    for (const [position, reason] of findObstacles(tx, newRoutes)) refused.set(fresh[position], reason);

    for (const claim of claims) {
      const reason = "reason" in claim ? claim.reason : refused.get(claim);
      if (reason) this.skip(claim.label, reason);
      const route = "route" in claim && !reason ? claim.route : undefined;
      const getsLabel = this.#choose(claim, route, stored.get(claim.key));
      if (getsLabel && route) this.#warn(tx, route);
    }
  }

  /** Looks through a page of the source's labels for those that the set has left out. Gives whether more remain. */
  findLeftOut(tx: Transaction): boolean {
    const query = `SELECT key FROM entries WHERE source = ? AND key > ? ORDER BY key LIMIT ${PAGE_ROWS}`;
    const rows = tx.all<Stored>(query, this.#source, this.#checkedUpTo);
    for (const { key } of rows)
      if (!this.#chosen.has(key)) this.changes.set(key, { key, body: null, sandbox_id: null, is_new: 0 });
    this.#checkedUpTo = rows.at(-1)?.key ?? "";
    return rows.length === PAGE_ROWS;
  }

  skip(label: string, reason: string): void {
    if (this.report.skipped.length === MOST_SKIPPED) return;
    if (!this.#reasons.has(reason)) this.#reasons.set(reason, reason);
    this.report.skipped.push({ label, reason: this.#reasons.get(reason) as string });
  }

  /** Settles who gets a label: its holder while the holder still claims it, else the first to ask. Gives whether this claim does. */
  #choose(claim: KeyedClaim, route: Route | undefined, stored: Stored | undefined): boolean {
    const { key, label, sandboxId } = claim;
    const isHolder = stored?.sandbox_id === sandboxId;
    if (!route && !isHolder) return false;
    const rival = this.#chosen.get(key);
    const rivalHasRoute = rival?.[0] === "+";
    const listedTwice = rival?.slice(1) === sandboxId;
    const wins = !rival || (listedTwice ? !rivalHasRoute : isHolder);
    const loserHasRoute = wins ? rivalHasRoute : !!route;
    if (rival && loserHasRoute)
      this.skip(label, listedTwice ? "label is listed twice" : "label is held by another sandbox");
    if (!wins) return false;

    this.#chosen.set(key, [route ? "+" : "-", sandboxId].join(""));
    this.report.applied += Number(!!route) - Number(rivalHasRoute);
    const body = route ? JSON.stringify(route) : null;
    // A rival's change may be staged already, and has to be overwritten even if this claim changes nothing.
    if (rival || !isHolder || stored?.body !== body)
      this.changes.set(key, { key, body, sandbox_id: sandboxId, is_new: Number(!isHolder) });
    return true;
  }

  #warn(tx: Transaction, route: Route): void {
    const reason = whyNobodyCanOpen(route, !!tx.settings.oidc);
    if (!reason) return;
    this.report.warnings ??= [];
    if (this.report.warnings.length < MOST_WARNINGS) this.report.warnings.push({ label: route.label, reason });
  }
}

/** The entries that `source` holds under these keys. */
export function readOwnEntries(tx: Transaction, source: string, wanted: { key: string }[]): Map<string, Stored> {
  const keys = JSON.stringify(wanted.map(({ key }) => key));
  const query =
    "SELECT key, body, sandbox_id FROM entries WHERE key IN (SELECT value FROM json_each(?)) AND +source = ?";
  return new Map(tx.all<Stored>(query, keys, source).map((row) => [row.key, row]));
}

function withKey(claim: Claim): KeyedClaim {
  // V8 keeps `a + b` as two pieces and a link between them. `join` gives one flat string, which takes less memory.
  const key = [entryKey("route", ""), claim.label.toLowerCase()].join("");
  return Object.assign(claim, { key });
}
