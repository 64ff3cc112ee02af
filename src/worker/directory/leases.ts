import { LAPSE_REASONS, type Lapse, type Lease, lapseOf, leaseKeys } from "../../core/access/lease.ts";
import type { Lookup } from "../../core/routes/entries.ts";
import type { Env } from "../bindings/env.ts";
import { findSignIn } from "../identity/sign-ins.ts";
import type { Background } from "./fresh-cache.ts";

const MAX_STALE_MS = 1000;

/** Gives entries that are at most this old. */
export interface EntrySource {
  lookup(keys: string[], maxAgeMs: number): Promise<Lookup>;
}

/** Of each lease in turn: why it has lapsed, or undefined if it holds. */
export type Lapses = (Lapse | undefined)[];

/** Says of each lease whether it still holds, as of at most a second ago. */
export async function checkLeases(env: Env, ctx: Background, source: EntrySource, leases: Lease[]): Promise<Lapses> {
  const findLapses = async (candidates: Lease[], maxAgeMs: number): Promise<Lapses> => {
    if (candidates.length === 0) return [];
    const keys = [...new Set(candidates.flatMap(leaseKeys))];
    const signIns = [...new Set(candidates.flatMap(({ signIn }) => signIn ?? []))];
    const [{ bodies }, ...found] = await Promise.all([
      source.lookup(keys, maxAgeMs),
      ...signIns.map((id) => findSignIn(env, ctx, id, maxAgeMs)),
    ]);
    const ended = new Set<string | undefined>(signIns.filter((_, index) => !found[index]));
    const entries = new Map(keys.map((key, index) => [key, JSON.parse(bodies[index] ?? "null") ?? undefined]));
    return candidates.map(
      (lease) => lapseOf(lease, entries, Date.now()) ?? (ended.has(lease.signIn) ? "signedOut" : undefined),
    );
  };
  const suspected = await findLapses(leases, MAX_STALE_MS);
  const suspects = leases.filter((_, index) => suspected[index]);
  // Admission may have seen a newer table than the first answer has, so a lapse is confirmed.
  const confirmed = await findLapses(suspects, 0);
  const lapses = new Map(suspects.map((lease, index) => [lease, confirmed[index]]));
  return leases.map((lease) => lapses.get(lease));
}

/** For a replica's answer: whether each lease holds, and then the reasons. An earlier release reads only the former. */
export function encodeLapses(lapses: Lapses): unknown[] {
  return [...lapses.map((lapse) => !lapse), lapses];
}

export function decodeLapses(answer: unknown[], count: number): Lapses {
  const reasons = answer[count] as Lapse[] | undefined;
  const known = (lapse?: Lapse): Lapse => (lapse && lapse in LAPSE_REASONS ? lapse : "unknown");
  return answer.slice(0, count).map((holds, index) => (holds ? undefined : known(reasons?.[index])));
}
