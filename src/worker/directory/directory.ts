import { PortholeError } from "../../core/errors.ts";
import { type Entries, type EntryKind, entryKey, type Lookup } from "../../core/routes/entries.ts";
import { configOf, type Env } from "../bindings/env.ts";
import { type Outcome, routeReplica, routeTable, withRetries } from "../bindings/objects.ts";
import { type Background, FreshCache } from "./fresh-cache.ts";

const cache = new FreshCache<unknown>(10_000);
/** The newest table version that this isolate has caused. It never reads an older one. */
let minVersion = 0;
/** Where this isolate runs, once a request has told it. */
let region: DurableObjectLocationHint | undefined;
let lot: number | undefined;

/** Cloudflare's continents, by the visitor's location, and the nearest place for an object. */
const REGIONS: Record<string, DurableObjectLocationHint> = {
  NA: "enam",
  SA: "sam",
  EU: "weur",
  AF: "afr",
  AS: "apac",
  OC: "oc",
};

export function noteContinent(continent: unknown): void {
  region ??= typeof continent === "string" ? REGIONS[continent] : undefined;
}

/** Gives a transaction's result, or throws its refusal. This isolate's next request sees what it changed. */
export function unwrapOutcome<T>(outcome: Outcome<T>): T {
  if ("failure" in outcome) throw PortholeError.from(outcome.failure);
  minVersion = Math.max(minVersion, outcome.version);
  if (outcome.changed) for (const key of outcome.changed) cache.forget(key);
  else cache.forget();
  return outcome.value;
}

/** Read access to what the route table publishes. */
export class Directory {
  readonly #env: Env;
  readonly #ctx: Background;

  constructor(env: Env, ctx: Background) {
    this.#env = env;
    this.#ctx = ctx;
  }

  /** An entry that is stale by at most `PORTHOLE_ROUTE_CACHE_SECONDS`. */
  async find<K extends EntryKind>(kind: K, id: string): Promise<Entries[K] | undefined> {
    const key = entryKey(kind, id);
    const { cacheMs } = configOf(this.#env).settings;
    const load = async (): Promise<{ value: unknown; ageMs: number }> => {
      // The source may use up part of the bound; the rest is this isolate's.
      const { bodies, ageMs } = await this.lookup([key], cacheMs * 0.4);
      return { value: bodies[0] ? JSON.parse(bodies[0]) : undefined, ageMs };
    };
    return cache.get(key, cacheMs, load, this.#ctx) as Entries[K] | undefined;
  }

  /** Asks past this isolate's cache, for an answer that is at most this old. */
  lookup(keys: string[], maxAgeMs: number): Promise<Lookup> {
    const { cacheMs, replicas } = configOf(this.#env).settings;
    if (cacheMs === 0) return withRetries(async () => routeTable(this.#env).lookup(keys));
    // An isolate keeps to one replica, so that it never sees the table go back in time.
    lot ??= Math.random();
    const name = `${region ?? "home"}-${Math.floor(lot * replicas)}`;
    return withRetries(() => routeReplica(this.#env, name, region).lookup(keys, { maxAgeMs, minVersion }));
  }
}
