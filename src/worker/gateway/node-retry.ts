import { BoundedMap } from "../../core/bounded-map.ts";
import { backoff, sleep } from "../../core/time/deadline.ts";

/** A 429 that outlasts this while nothing else gets through is the app's own, and is passed on. */
const PATIENCE_MS = 2000;
/** Stays under the 50 subrequests that Cloudflare's free plan allows. */
const MAX_ATTEMPTS = 40;

const lastServed = new BoundedMap<string, number>(1000);

/** A Mitos node takes 16 requests at once per sandbox and answers 429 to the rest of a page's modules. */
export async function retryWhileNodeIsFull(sandboxId: string, send: () => Promise<Response>): Promise<Response> {
  const started = Date.now();
  for (let attempt = 0; ; attempt++) {
    const response = await send();
    const now = Date.now();
    if (response.status !== 429) {
      lastServed.set(sandboxId, now);
      return response;
    }
    const progressAt = Math.max(started, lastServed.get(sandboxId) ?? 0);
    if (now - progressAt > PATIENCE_MS || attempt === MAX_ATTEMPTS) return response;
    await response.body?.cancel();
    await sleep(backoff(attempt, 40, 600));
  }
}
