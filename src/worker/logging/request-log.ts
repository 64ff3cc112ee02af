import { sleep } from "../../core/time/deadline.ts";
import { steadyNow } from "../../core/time/steady-clock.ts";
import type { Env } from "../bindings/env.ts";
import type { Background } from "../directory/fresh-cache.ts";
import { writeLine } from "./output.ts";
import { countResponse } from "./request-counts.ts";

/** How long a self-hosted gateway gathers lines for one write. A `kill -9` loses these last ones. */
const GATHER_MS = 25;

/** What the steps of a request have learnt about it, for its log line. */
export interface RequestNotes {
  app?: string | undefined;
  label?: string | undefined;
  sandbox?: string | undefined;
  address?: string | undefined;
  error?: string | undefined;
}

export interface RequestResult {
  method: string;
  status: number;
  durationMs: number;
}

const gathered: string[] = [];
let writeBy = 0;
let lastTime = { ms: 0, text: "" };

/** Paths and queries stay out of the log: they carry share links, and apps' own secrets. */
export function logRequest(
  env: Env,
  ctx: Background,
  notes: RequestNotes,
  { method, status, durationMs }: RequestResult,
): void {
  const { address, app, label, sandbox, error } = notes;
  const line = JSON.stringify({
    time: timeNow(),
    event: "request",
    address,
    app,
    label,
    sandbox,
    error,
    method,
    status,
    durationMs,
  });
  if (env.PORTHOLE_SELF_HOSTED) countResponse(app, status, error, durationMs);
  // Cloudflare files each line under its own request, so there they cannot be gathered.
  if (env.PORTHOLE_SELF_HOSTED) gather(line, ctx);
  else writeLine(line);

  try {
    env.ANALYTICS?.writeDataPoint({
      // Sampling goes by the index. A made-up label has no sandbox, and gets no index of its own.
      indexes: [(sandbox && label) || app || ""],
      blobs: [app, label, sandbox, method, error].map((text) => text ?? ""),
      doubles: [status, durationMs],
    });
  } catch {
    // A lost data point is no reason to lose the response.
  }
}

/** Formatting a time costs as much as the rest of a line, and under load many lines share a millisecond. */
function timeNow(): string {
  const ms = Date.now();
  if (ms !== lastTime.ms) lastTime = { ms, text: new Date(ms).toISOString() };
  return lastTime.text;
}

function gather(line: string, ctx: Background): void {
  const now = steadyNow();
  // The second case takes over from a timer that died with its request.
  if (gathered.push(line) > 1 && now < writeBy + 1000) return;
  writeBy = now + GATHER_MS;
  ctx.waitUntil(sleep(GATHER_MS).then(() => gathered.length > 0 && console.log(gathered.splice(0).join("\n"))));
}
