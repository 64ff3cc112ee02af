// https://developers.cloudflare.com/workers/runtime-apis/cache/
import { digest } from "../../core/credentials/secrets.ts";
import { MAX_KEPT_SECONDS } from "../../core/http/caching.ts";
import type { BodyStore } from "./store.ts";

/** A cache of its own, which no `fetch()` and no visitor's request reads. */
const NAME = "porthole";
const ABOUT_HEADER = "porthole-entry";

function addressOf(origin: string, key: string): string {
  return `${origin}/${digest(key)}`;
}

/** Without the cache a request is only slower: the app still has the body. */
async function withCache<T>(work: (cache: Cache) => Promise<T>): Promise<T | undefined> {
  try {
    return await work(await caches.open(NAME));
  } catch {
    return undefined;
  }
}

/** The cache on Cloudflare. An entry goes in as plain bytes, so that none of the edge's own rules apply to it. */
export const edgeStore: BodyStore = {
  borrow: (origin, key) =>
    withCache(async (cache) => {
      const kept = await cache.match(addressOf(origin, key));
      if (!kept?.body) return undefined;
      const { body } = kept;
      return {
        about: JSON.parse(decodeURI(kept.headers.get(ABOUT_HEADER) ?? "")),
        body,
        renew: () => undefined,
        release: () => void body.cancel().catch(() => undefined),
      };
    }),

  async put(origin, key, about, body) {
    const headers = {
      "cache-control": `max-age=${MAX_KEPT_SECONDS}`,
      [ABOUT_HEADER]: encodeURI(JSON.stringify(about)),
    };
    await withCache((cache) => cache.put(addressOf(origin, key), new Response(body, { headers })));
  },

  async delete(origin, key) {
    await withCache((cache) => cache.delete(addressOf(origin, key)));
  },
};
