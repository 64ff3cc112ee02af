import { type Lease, leaseHolds, leaseKeys, MAX_UNCHECKED_MS } from "../../src/core/access/lease.ts";
import { steadyNow } from "../../src/core/time/steady-clock.ts";
import type { ResetCode } from "../../src/tunnel/protocol.ts";
import type { Env } from "../../src/worker/bindings/env.ts";
import { Directory } from "../../src/worker/directory/directory.ts";
import type { Background } from "../../src/worker/directory/fresh-cache.ts";
import { findSignIn } from "../../src/worker/identity/sign-ins.ts";
import type { Exchange } from "./exchanges.ts";

/** With the two-second watch, these end a revoked stream within about four seconds. */
const MIN_AGE_MS = 1000;
const MAX_STALE_MS = 1000;

/** Ends open streams once what admitted them is gone. It asks, so no lost notice can leave one open. */
export class LeaseCheck {
  readonly #env: Env;
  readonly #ctx: Background;
  #checkedAt = 0;
  #running = false;

  constructor(env: Env, ctx: Background) {
    this.#env = env;
    this.#ctx = ctx;
  }

  async run(exchanges: Iterable<Exchange>): Promise<void> {
    const now = steadyNow();
    const lasting = [...exchanges].filter(({ lease, startedAt }) => lease && now - startedAt >= MIN_AGE_MS);
    if (lasting.length === 0) return;
    for (const exchange of lasting) {
      if (now - Math.max(this.#checkedAt, exchange.startedAt) > MAX_UNCHECKED_MS) end(exchange, "lost");
    }
    if (this.#running) return;

    this.#running = true;
    try {
      // The Worker may have seen a newer table than the first answer has, so a lapse is confirmed.
      const suspects = await this.#findLapsed(lasting, MAX_STALE_MS);
      for (const exchange of await this.#findLapsed(suspects, 0)) end(exchange, "revoked");
      this.#checkedAt = steadyNow();
    } catch {
      // The next run tries again, until the streams have gone unchecked for too long.
    } finally {
      this.#running = false;
    }
  }

  async #findLapsed(exchanges: Exchange[], maxAgeMs: number): Promise<Exchange[]> {
    if (exchanges.length === 0) return [];
    const keys = [...new Set(exchanges.flatMap(({ lease }) => leaseKeys(lease as Lease)))];
    const signIns = [...new Set(exchanges.flatMap(({ lease }) => lease?.signIn ?? []))];
    const [{ bodies }, ...found] = await Promise.all([
      new Directory(this.#env, this.#ctx).lookup(keys, maxAgeMs),
      ...signIns.map((id) => findSignIn(this.#env, this.#ctx, id, maxAgeMs)),
    ]);
    const ended = new Set<string | undefined>(signIns.filter((_, index) => !found[index]));
    const entries = new Map(keys.map((key, index) => [key, JSON.parse(bodies[index] ?? "null") ?? undefined]));
    return exchanges.filter(
      ({ lease }) => ended.has(lease?.signIn) || !leaseHolds(lease as Lease, entries, Date.now()),
    );
  }
}

function end(exchange: Exchange, code: ResetCode): void {
  exchange.ended = code;
  exchange.stream?.close(code);
}
