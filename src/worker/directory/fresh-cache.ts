import { BoundedMap } from "../../core/bounded-map.ts";

interface Slot<V> {
  value: V;
  /** When the value was last known to be true. */
  trueAt: number;
  refreshAt: number;
}

/** A Worker's or a Durable Object's context. */
export interface Background {
  waitUntil(work: Promise<unknown>): void;
}

export type Loader<V> = () => Promise<{ value: V | undefined; ageMs: number }>;

/**
 * An isolate's cache with a hard bound on staleness: it refreshes in the background on the way to
 * the bound, and past it serves nothing. Absence is never cached, so new things work at once.
 */
export class FreshCache<V> {
  readonly #slots: BoundedMap<string, Slot<V>>;
  #generation = 0;

  constructor(capacity: number) {
    this.#slots = new BoundedMap(capacity);
  }

  get(key: string, boundMs: number, load: Loader<V>, ctx: Background): V | Promise<V | undefined> {
    const slot = this.#slots.get(key);
    const now = Date.now();
    // Loads are not shared between requests: a promise dies with the request that made it.
    if (!slot || now - slot.trueAt >= boundMs) return this.#load(key, boundMs, load);
    if (now >= slot.refreshAt) {
      slot.refreshAt = now + boundMs / 10;
      ctx.waitUntil(this.#load(key, boundMs, load).catch(() => undefined));
    }
    return slot.value;
  }

  /** Forgets one key or all, and whatever loads now under way will bring. */
  forget(key?: string): void {
    this.#generation++;
    if (key === undefined) this.#slots.clear();
    else this.#slots.delete(key);
  }

  async #load(key: string, boundMs: number, load: Loader<V>): Promise<V | undefined> {
    const [generation, askedAt] = [this.#generation, Date.now()];
    const { value, ageMs } = await load();
    const trueAt = askedAt - ageMs;
    if (generation === this.#generation && trueAt >= (this.#slots.get(key)?.trueAt ?? 0)) {
      if (value === undefined) this.#slots.delete(key);
      else this.#slots.set(key, { value, trueAt, refreshAt: trueAt + boundMs * 0.7 });
    }
    return value;
  }
}
