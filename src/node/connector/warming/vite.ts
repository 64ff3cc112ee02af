import type { Preview } from "../../../core/api/types.ts";
import type { Relay } from "../relay/index.ts";
import { callLocally } from "../relay/local-call.ts";
import { type Walk, type WalkOptions, walk } from "../walk/index.ts";
import type { Place } from "../walk/places.ts";

const CLIENT = "@vite/client";
const PATIENCE_MS = 1000;
const MAX_WALKS = 3;
/** Vite's answer for a dependency that it has bundled anew, under another URL. */
export const OUTDATED_DEPENDENCY = 504;

/** A first walk can make Vite find new dependencies, and give all of them new URLs. */
export async function walkUntilSettled(relay: Relay, preview: Preview, nextOptions: () => WalkOptions): Promise<Walk> {
  for (let walks = 1; ; walks++) {
    const walked = await walk(relay, preview, nextOptions());
    const client = walked.files.find(({ path, loads }) => loads && path.endsWith(`/${CLIENT}`));
    if (client) await collectViteMessages(relay, client);
    const isOutdated = walked.files.some(({ status }) => status === OUTDATED_DEPENDENCY);
    if (!isOutdated || walks === MAX_WALKS) return walked;
  }
}

/** The path of Vite's client, if this is the page that Vite answers an error with. */
export function viteClientIn(errorPage: string): string | undefined {
  return /ErrorOverlay \} = await import\("((?:\/[\w.-]+)*\/@vite\/client)"/.exec(errorPage)?.[1];
}

/**
 * While no page is open, Vite keeps its last error for the next one, even if the file is mended meanwhile. A walk
 * causes such errors, so it collects them as a page would: by connecting to the socket of hot updates, and leaving.
 */
export async function collectViteMessages(relay: Relay, client: Place): Promise<void> {
  const target = client.path.slice(0, -CLIENT.length);
  await callLocally(
    relay,
    { kind: "websocket", to: client.port, method: "GET", target, headers: [["sec-websocket-protocol", "vite-hmr"]] },
    undefined,
    { timeoutMs: PATIENCE_MS },
  );
}
