import { fromNow } from "../../../core/time/relative-time.ts";
import { note } from "../terminal/output.ts";
import type { Opened } from "./open-preview.ts";

const RENEW_MS = 3600 * 1000;
const KEY_WARNING_MS = 24 * 3600 * 1000;

/** Puts off the sandbox's expiry each hour, and says in time when it cannot. Gives the function that stops it. */
export function keepRenewed({ client, self, sandbox, ttlSeconds }: Opened): () => void {
  let { expiresAt } = sandbox;
  let hasFailed = false;
  let hasWarned = false;
  const timer = setInterval(async () => {
    if (!hasWarned) hasWarned = warnOfKeyExpiry(self.expiresAt);
    try {
      ({ expiresAt } = await client.sandbox(sandbox.id).update({ ttlSeconds }));
      hasFailed = false;
    } catch (error) {
      if (!hasFailed && expiresAt)
        note(
          `The share could not be renewed, and ends ${fromNow(expiresAt)} unless it is. ${(error as Error).message}`,
        );
      hasFailed = true;
    }
  }, RENEW_MS);
  return () => clearInterval(timer);
}

/** Gives whether there was anything to say. */
export function warnOfKeyExpiry(expiresAt: string | null): boolean {
  if (!expiresAt || Date.parse(expiresAt) > Date.now() + KEY_WARNING_MS) return false;
  note(`Your key expires ${fromNow(expiresAt)}, and cannot renew this share after that. For a new one: porthole login`);
  return true;
}
