import { BoundedMap } from "../bounded-map.ts";
import { steadyNow } from "./steady-clock.ts";

/** Counts events by key, in periods that each begin with their first event. */
export class Tallies {
  readonly #periodMs: number;
  readonly #counts: BoundedMap<string, { count: number; until: number }>;

  constructor(periodMs: number, mostKeys: number) {
    this.#periodMs = periodMs;
    this.#counts = new BoundedMap(mostKeys);
  }

  /** Whether `limit` has been reached. It counts nothing, so it makes no other key be forgotten. */
  isFull(key: string, limit: number): boolean {
    const tally = this.#counts.get(key);
    return !!tally && tally.until > steadyNow() && tally.count >= limit;
  }

  takeBack(key: string): void {
    const tally = this.#counts.get(key);
    if (tally && tally.count > 0) tally.count--;
  }

  /** Counts one. Past `limit`, gives the seconds until there is room again; otherwise 0. */
  add(key: string, limit: number): number {
    const now = steadyNow();
    let tally = this.#counts.get(key);
    if (!tally || tally.until <= now) {
      tally = { count: 0, until: now + this.#periodMs };
      this.#counts.set(key, tally);
    }
    return ++tally.count > limit ? Math.ceil((tally.until - now) / 1000) : 0;
  }
}
