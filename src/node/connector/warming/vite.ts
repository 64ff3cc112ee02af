import type { Relay } from "../relay/index.ts";
import { callLocally } from "../relay/local-call.ts";
import type { Walk } from "../walk/index.ts";

const CLIENT = "@vite/client";
const PATIENCE_MS = 1000;

/**
 * While no page is open, Vite keeps its last error for the next one, even if the file is mended meanwhile. A walk
 * causes such errors, so it collects them as a page would: by connecting to the socket of hot updates, and leaving.
 */
export async function collectViteMessages(relay: Relay, { files }: Walk): Promise<void> {
  const client = files.find(({ path, loads }) => loads && path.endsWith(`/${CLIENT}`));
  if (!client) return;
  const target = client.path.slice(0, -CLIENT.length);
  await callLocally(
    relay,
    { kind: "websocket", to: client.port, method: "GET", target, headers: [["sec-websocket-protocol", "vite-hmr"]] },
    undefined,
    { timeoutMs: PATIENCE_MS },
  );
}
