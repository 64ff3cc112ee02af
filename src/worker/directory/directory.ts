import { PortholeError } from "../../core/errors.ts";
import { JSON_BYTES } from "../../core/memory-budgets.ts";
import { type Entries, type EntryKind, entryKey, type Lookup } from "../../core/routes/entries.ts";
import { hasExpired } from "../../core/routes/route.ts";
import { configOf, type Env } from "../bindings/env.ts";
import { type Outcome, routeReplica, routeTable, type StubOptions, withRetries } from "../bindings/objects.ts";
import { type Background, FreshCache, type Loader } from "./fresh-cache.ts";

const cache = new FreshCache<unknown>(10_000, JSON_BYTES.routes);
/** The newest table version that this isolate has caused. It never reads an older one. */
let minVersion = 0;
/** Where this isolate runs, once a request has told it. */
let region: DurableObjectLocationHint | undefined;
/** Picks this isolate's replica. It is drawn once. */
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

/** For passing on to an object, which sees no request that would tell it. */
export function knownContinent(): string | undefined {
  return Object.keys(REGIONS).find((continent) => REGIONS[continent] === region);
}

/** Gives a transaction's result, or throws its refusal. This isolate's next request sees what it changed. */
export function unwrapOutcome<T>(outcome: Outcome<T>): T {
  if ("failure" in outcome) throw PortholeError.from(outcome.failure);
  minVersion = Math.max(minVersion, outcome.version);
  if (outcome.changed) for (const key of outcome.changed) cache.forget(key);
  else cache.forget();
  return outcome.value;
}

/** An isolate keeps to one replica, so that it never sees the table go back in time. */
export function ownReplica(env: Env, options?: StubOptions): ReturnType<typeof routeReplica> {
  lot ??= Math.random();
  const name = `${region ?? "home"}-${Math.floor(lot * configOf(env).settings.replicas)}`;
  return routeReplica(env, name, { ...options, ...(region && { locationHint: region }) });
}

/** Cloudflare stores a request's URL with its log lines. So a request with a credential has a replica log for it. */
export async function logByReplica(env: Env, line: string): Promise<void> {
  try {
    await ownReplica(env).log(line);
  } catch {
    // Logging it from this request would store the request's credential beside it, so the line is dropped.
  }
}

/** Read access to what the route table publishes. */
export class Directory {
  readonly #env: Env;
  readonly #ctx: Background;

  constructor(env: Env, ctx: Background) {
    this.#env = env;
    this.#ctx = ctx;
  }

  /** An entry that is stale by at most `PORTHOLE_ROUTE_CACHE_SECONDS`, or by `maxAgeMs` if that is less. */
  find<K extends EntryKind>(kind: K, id: string, maxAgeMs = Infinity): Entries[K] | Promise<Entries[K] | undefined> {
    return this.findByKey(entryKey(kind, id), maxAgeMs) as Entries[K] | Promise<Entries[K] | undefined>;
  }

  /** An API key that is in force, by its digest. */
  async findApiKey(hash: string): Promise<Entries["key"] | undefined> {
    const key = await this.find("key", hash);
    return key && !hasExpired(key, Date.now()) ? key : undefined;
  }

  findByKey(key: string, maxAgeMs: number): unknown {
    const boundMs = Math.min(configOf(this.#env).settings.cacheMs, maxAgeMs);
    const load: Loader<unknown> = async () => {
      // The source may use up part of the bound; the rest is this isolate's.
      const { bodies, ageMs } = await this.lookup([key], boundMs * 0.4);
      return { value: bodies[0] ? JSON.parse(bodies[0]) : undefined, ageMs, size: bodies[0]?.length };
    };
    return cache.get(key, boundMs, load, this.#ctx);
  }

  /** Asks past this isolate's cache, for an answer that is at most this old. */
  async lookup(keys: string[], maxAgeMs: number): Promise<Lookup> {
    const { cacheMs, selfHosted, clustered } = configOf(this.#env).settings;
    const askTable = (): Promise<Lookup> => withRetries(async (once) => routeTable(this.#env, once).lookup(keys));
    // In a cluster, a replica would only be a second node whose death stops every look-up.
    if (cacheMs === 0 || clustered) return askTable();
    try {
      return await withRetries((once) => ownReplica(this.#env, once).lookup(keys, { maxAgeMs, minVersion }));
    } catch (error) {
      // On a full disk a replica cannot catch up. On Cloudflare, every isolate's asking the table would be worse.
      if (!selfHosted) throw error;
      return askTable();
    }
  }
}
