// Fills the caches ahead of the first visitor, by sending a browser's requests through the forwarding steps.
// The answers go nowhere, so there is nobody to admit.
import type { Preview } from "../../core/api/types.ts";
import { browserHeaders, type WarmFile } from "../../core/api/warming.ts";
import { PortholeError } from "../../core/errors.ts";
import { MIB } from "../../core/memory-budgets.ts";
import { upstreamBase } from "../../core/routes/route.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { beginVisit, type Visit } from "../visit/visit.ts";
import { NO_CREDENTIAL } from "./admission/identify.ts";
import { type Destination, findDestination } from "./destination.ts";
import { forwardingPath } from "./request-path.ts";
import type { Admitted } from "./stages.ts";

const CONCURRENCY = 16;
/** Under the time for which the SDK waits for an answer. */
const MAX_MS = 25_000;
const MAX_FILE_BYTES = 16 * MIB;
const MAX_BYTES = 64 * MIB;

/** Gives how many files, from the first on, it is done with. It stops at the first that fails, as when a visitor comes. */
export async function warmPreview(visit: Visit, preview: Preview, files: WarmFile[]): Promise<number> {
  const destination = await findWarmable(visit, preview);
  if (destination.tunnel?.entry?.dialled === false) return 0;

  const ended = new AbortController();
  const timer = setTimeout(() => ended.abort(), MAX_MS);
  let bytes = 0;
  const spend = (more: number): void => {
    bytes += more;
    if (bytes > MAX_BYTES) ended.abort();
  };
  const done = files.map(() => false);
  const waiting = [...files.entries()];
  const work = async (): Promise<void> => {
    for (let next = waiting.shift(); next && !ended.signal.aborted; next = waiting.shift()) {
      const [index, file] = next;
      const response = await forwardingPath(requestFor(visit, destination, file, ended.signal));
      if (response.body) await drop(response.body, ended.signal, spend);
      done[index] = !ended.signal.aborted;
    }
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, () => work().catch(() => ended.abort())));
  clearTimeout(timer);
  return done.includes(false) ? done.indexOf(false) : files.length;
}

async function findWarmable(visit: Visit, { id, label, sandboxId }: Preview): Promise<Destination> {
  // The cached entry may be from before the connector's first dial.
  await visit.directory.find("sandbox", sandboxId, 0);
  const destination = await findDestination(visit, label);
  const { route, tunnel, disabled, expired } = destination;
  const isOwnLoopback = route.previewId === id && tunnel?.sandboxId === sandboxId && upstreamBase(route) === undefined;
  if (!isOwnLoopback || route.protocol === "tcp")
    throw new PortholeError("conflict", "Only an http preview of the sandbox's own loopback ports is warmed.");
  if (disabled || expired) throw new PortholeError("conflict", "This preview is disabled, or has expired.");
  return destination;
}

function requestFor(caller: Visit, destination: Destination, { path, kind }: WarmFile, signal: AbortSignal): Admitted {
  const { route } = destination;
  const origin = publicOrigin(caller.settings, route.label);
  const headers = [
    ...browserHeaders(kind, origin),
    ["accept-encoding", "gzip, deflate, br, zstd"],
    ["user-agent", "porthole-warm"],
  ];
  const visit = beginVisit(new Request(origin + path, { headers, signal }), caller.env, caller.ctx, {});
  const { target } = visit;
  return {
    visit,
    route,
    destination,
    background: true,
    foreign: false,
    tokens: { target, values: [], inUrl: undefined },
    target,
    returnPath: path,
    onOpenPath: false,
    admittedBy: NO_CREDENTIAL,
    asStranger: false,
    identity: undefined,
    identityHeaders: [],
  };
}

/** Reads a body to its end, unless it is too large to be kept. */
async function drop(body: ReadableStream, signal: AbortSignal, spend: (bytes: number) => void): Promise<void> {
  const reader = body.getReader();
  const cancel = (): Promise<void> => reader.cancel().catch(() => undefined);
  signal.addEventListener("abort", cancel);
  try {
    for (let size = 0; size < MAX_FILE_BYTES && !signal.aborted; ) {
      const { done, value } = await reader.read();
      if (done) return;
      size += value.byteLength;
      spend(value.byteLength);
    }
    await cancel();
  } finally {
    signal.removeEventListener("abort", cancel);
  }
}
