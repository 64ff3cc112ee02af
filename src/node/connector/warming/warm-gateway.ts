import { setTimeout as sleep } from "node:timers/promises";
import { PortholeApiError, type Preview, type SandboxHandle } from "../../../client/index.ts";
import { MAX_FILES_PER_WARMING, type WarmFile } from "../../../core/api/warming.ts";
import type { Walk } from "../walk/index.ts";
import { publicPathOf } from "../walk/places.ts";
import type { Traffic } from "./traffic.ts";

/** How many calls may end early, as one does when a visitor comes. */
const MAX_SETBACKS = 5;
/** Doubles with each setback. */
const FIRST_PAUSE_MS = 500;

/** Has the gateway ask for the walk's files, in its order. What the gateway would not keep is left out. */
export async function warmGateway(
  sandbox: SandboxHandle,
  preview: Preview,
  { files }: Walk,
  traffic: Traffic,
  signal: AbortSignal,
): Promise<void> {
  const wanted = files.filter(({ loads, mayBeKept }) => loads && mayBeKept);
  const left: WarmFile[] = wanted.map((file) => ({ path: publicPathOf(file, preview), kind: file.kind }));
  for (let setbacks = 0; left.length > 0; ) {
    await traffic.untilQuiet(signal);
    if (signal.aborted) return;
    const batch = left.slice(0, MAX_FILES_PER_WARMING);
    const warmed = await sendBatch(sandbox, preview.port, batch);
    if (warmed === "refused") return;
    left.splice(0, warmed);
    if (warmed === batch.length) continue;
    if (++setbacks === MAX_SETBACKS) return;
    await sleep(FIRST_PAUSE_MS * 2 ** (setbacks - 1), undefined, { signal, ref: false });
  }
}

async function sendBatch(sandbox: SandboxHandle, port: number, files: WarmFile[]): Promise<number | "refused"> {
  try {
    return (await sandbox.warm(port, files)).warmed;
  } catch (error) {
    const status = error instanceof PortholeApiError ? error.status : 0;
    // A released gateway has no such call, and answers 404.
    return status >= 400 && status < 500 && status !== 429 ? "refused" : 0;
  }
}
