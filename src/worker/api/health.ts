import { PortholeError } from "../../core/errors.ts";
import { sleep } from "../../core/time/deadline.ts";
import { steadyNow } from "../../core/time/steady-clock.ts";
import type { Env } from "../bindings/env.ts";
import { routeTable } from "../bindings/objects.ts";
import { isShortOf, requireSpace } from "../capacity/shortages.ts";
import { unwrapOutcome } from "../directory/directory.ts";
import { asPortholeError } from "../logging/log.ts";
import type { Visit } from "../visit/visit.ts";

/** Anyone may ask for the gateway's health, so an answer is used again for this long. */
const REUSE_MS = 2000;
const PATIENCE_MS = 500;
/** A table that takes this long is taken for silent. */
const SILENCE_MS = 5000;

type Finding = PortholeError | "silent" | undefined;

let askedAt = -Infinity;
let last: { askedAt: number; finding: Finding } = { askedAt, finding: undefined };

/** Tries a write, and gives what kept it from working. */
async function probeTable(env: Env): Promise<PortholeError | undefined> {
  try {
    await routeTable(env).probeStorage().then(unwrapOutcome);
    // In a cluster, the table may be on another node's disk.
    requireSpace();
    return undefined;
  } catch (thrown) {
    return asPortholeError(thrown);
  }
}

/** Says so if the storage is full. */
export async function findStorageProblem(env: Env): Promise<string | undefined> {
  const error = await probeTable(env);
  return error?.code === "storage_full" ? error.message : undefined;
}

/** For `/healthz`. It is `degraded`, with status 200, where a restart of this node would not help. */
export async function describeHealth({ settings, env, ctx }: Visit): Promise<string> {
  // On Cloudflare, every isolate would be writing to the one table.
  if (settings.selfHosted && steadyNow() - askedAt > REUSE_MS) {
    askedAt = steadyNow();
    const probe = refresh(env, askedAt);
    ctx.waitUntil(probe);
    await Promise.race([probe, sleep(PATIENCE_MS)]);
  }
  const { finding } = last;
  if (!finding) return "ok";
  if (finding !== "silent") {
    if (finding.code === "storage_full") return `degraded: ${finding.message}`;
    if (finding.code === "misconfigured") throw finding;
    if (!settings.clustered) throw tableClosed();
  }
  return "degraded: The route table does not answer.";
}

async function refresh(env: Env, askedAt: number): Promise<void> {
  const finding = await Promise.race([probeTable(env), sleep(SILENCE_MS).then((): Finding => "silent")]);
  if (askedAt > last.askedAt) last = { askedAt, finding };
}

function tableClosed(): PortholeError {
  const cause = isShortOf("disk") ? "The gateway's storage is full." : "workerd's standard error has the cause.";
  return new PortholeError("gateway_unavailable", `The route table cannot be opened or written. ${cause}`, 1);
}
