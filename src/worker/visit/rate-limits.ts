import type { RefusalReason } from "../../core/api/refusal-report.ts";
import { PortholeError } from "../../core/errors.ts";
import { TABLES } from "../../core/memory-budgets.ts";
import { Tallies } from "../../core/time/tallies.ts";
import type { Visit } from "./visit.ts";

/** The same period as the bindings in wrangler.toml. */
const PERIOD_SECONDS = 10;
const REPORTS = { perVisitor: 40, perPreview: 200 };
const REFUSALS = { seconds: 600, perClient: 3, perPreview: 15, inOnePeriod: 20 };
const WARMINGS_PER_SANDBOX = 20;

const newTallies = (): Tallies => new Tallies(PERIOD_SECONDS * 1000, TABLES.rateTallies.entries);
const KINDS = {
  address: { binding: "ADDRESS_LIMIT", tallies: newTallies(), whose: "from your address" },
  label: { binding: "LABEL_LIMIT", tallies: newTallies(), whose: "for this preview" },
} as const;
const reports = newTallies();
const refusals = new Tallies(REFUSALS.seconds * 1000, TABLES.refusalTallies.entries);

/**
 * Counts a request, and throws the 429 when there are too many: by Cloudflare's binding, or without
 * one in this isolate, which under `serve` sees all requests. Only the binding has to be waited for.
 */
export function countRequest(
  { env, settings }: Visit,
  kind: keyof typeof KINDS,
  key: string,
): Promise<void> | undefined {
  const { binding, tallies, whose } = KINDS[kind];
  const limiter = env[binding];
  if (limiter) return limiter.limit({ key }).then(({ success }) => refuseFor(success ? 0 : PERIOD_SECONDS, whose));
  const limit = settings.rates[kind];
  if (limit > 0) refuseFor(tallies.add(key, limit), whose);
  return undefined;
}

function refuseFor(seconds: number, whose: string): void {
  if (seconds > 0) throw new PortholeError("rate_limited", `There are too many requests ${whose}.`, seconds);
}

/** The same for a page's report of a problem. One visitor's flood leaves room for the others. */
export function countReport(label: string, client: string): void {
  const wait = reports.add(`${label} ${client}`, REPORTS.perVisitor) || reports.add(label, REPORTS.perPreview);
  if (wait > 0) throw new PortholeError("rate_limited", "There are too many reports of problems.", wait);
}

/**
 * Counts a refusal of which a connector is to be told. Undefined when there have been too many. Otherwise the result
 * takes it back, for one that turns out to be the app's own: only strangers are held to a few in ten minutes.
 */
export function countRefusal(label: string, client: string, reason: RefusalReason): (() => void) | undefined {
  // An expired link is proven, so strangers must not use up its share. But its holder is no visitor any more.
  const isExpiry = reason.startsWith("expired");
  const ofPreview = isExpiry ? `${label} expired` : label;
  const ofClient = `${label} ${reason} ${client}`;
  if (refusals.isFull(ofPreview, REFUSALS.perPreview) || refusals.isFull(ofClient, REFUSALS.perClient))
    return undefined;
  if (reports.add(`refused/${label}`, REFUSALS.inOnePeriod) > 0) return undefined;
  for (const key of [ofPreview, ofClient]) refusals.add(key, Infinity);
  return () => {
    if (!isExpiry) for (const key of [ofPreview, ofClient]) refusals.takeBack(key);
  };
}

/** The same for a connector's call to warm a preview. It shares the reports' table, under a key that no label can have. */
export function countWarming(sandboxId: string): void {
  const wait = reports.add(`warm/${sandboxId}`, WARMINGS_PER_SANDBOX);
  if (wait > 0) throw new PortholeError("rate_limited", "This sandbox warms its previews too often.", wait);
}
