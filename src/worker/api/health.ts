import { sleep } from "../../core/time/deadline.ts";
import { steadyNow } from "../../core/time/steady-clock.ts";
import type { Env } from "../bindings/env.ts";
import { routeTable } from "../bindings/objects.ts";
import { unwrapOutcome } from "../directory/directory.ts";
import { asPortholeError } from "../logging/log.ts";
import type { Visit } from "../visit/visit.ts";

/** Anyone may ask for the gateway's health, so an answer is used again for this long. */
const REUSE_MS = 2000;
const PATIENCE_MS = 500;

let last: { at: number; problem?: string | undefined } = { at: -Infinity };

/** Tries a write, and says so if the storage is full. */
export async function findStorageProblem(env: Env): Promise<string | undefined> {
  try {
    await routeTable(env).probeStorage().then(unwrapOutcome);
    return undefined;
  } catch (thrown) {
    const { code, message } = asPortholeError(thrown);
    return code === "storage_full" ? message : undefined;
  }
}

/** For `/healthz`. Its status stays 200: previews still work, and a restart would not help. */
export async function describeHealth({ settings, env, ctx }: Visit): Promise<string> {
  // On Cloudflare, every isolate would be writing to the one table.
  if (settings.selfHosted && steadyNow() - last.at > REUSE_MS) {
    last = { ...last, at: steadyNow() };
    const probe = findStorageProblem(env).then((problem) => {
      last.problem = problem;
    });
    ctx.waitUntil(probe);
    await Promise.race([probe, sleep(PATIENCE_MS)]);
  }
  return last.problem ? `degraded: ${last.problem}` : "ok";
}
