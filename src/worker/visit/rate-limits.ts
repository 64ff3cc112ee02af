import { BoundedMap } from "../../core/bounded-map.ts";
import { PortholeError } from "../../core/errors.ts";
import { steadyNow } from "../../core/time/steady-clock.ts";
import type { Visit } from "./visit.ts";

/** The same period as the bindings in wrangler.toml. */
const PERIOD_SECONDS = 10;

const KINDS = {
  address: { binding: "ADDRESS_LIMIT", counts: new BoundedMap<string, Tally>(50_000), whose: "from your address" },
  label: { binding: "LABEL_LIMIT", counts: new BoundedMap<string, Tally>(50_000), whose: "for this preview" },
} as const;

interface Tally {
  count: number;
  until: number;
}

/**
 * Counts a request, and throws the 429 when there are too many: by Cloudflare's binding, or without
 * one in this isolate, which under `serve` sees all requests.
 */
export async function countRequest({ env, settings }: Visit, kind: keyof typeof KINDS, key: string): Promise<void> {
  const { binding, counts, whose } = KINDS[kind];
  const limiter = env[binding];
  const limit = settings.rates[kind];
  let wait = 0;
  if (limiter) wait = (await limiter.limit({ key })).success ? 0 : PERIOD_SECONDS;
  else if (limit > 0) {
    const now = steadyNow();
    let tally = counts.get(key);
    if (!tally || tally.until <= now) {
      tally = { count: 0, until: now + PERIOD_SECONDS * 1000 };
      counts.set(key, tally);
    }
    if (++tally.count > limit) wait = Math.ceil((tally.until - now) / 1000);
  }
  if (wait > 0) throw new PortholeError("rate_limited", `There are too many requests ${whose}.`, wait);
}
