import { setTimeout as sleep } from "node:timers/promises";
import { note } from "../../terminal/output.ts";
import { MOST_PORTS } from "../open-preview.ts";
import type { Share } from "../share.ts";
import type { OwnServers } from "./own-servers.ts";
import { PortChoice } from "./port-choice.ts";

const POLL_MS = 300;
const RETRY_MS = 5000;
const HINT_AFTER_MS = 30_000;

/** Keeps the preview on the command's servers until the share ends. The link waits for the first: Vite clears the screen. */
export async function followPorts(share: Share, servers: OwnServers): Promise<void> {
  const { signal } = share;
  const choice = new PortChoice();
  const hint = setTimeout(() => {
    if (!signal.aborted && !servers.hasOpenPorts)
      note("The command has opened no web server yet. If Docker opens it, name its port before the --.");
  }, HINT_AFTER_MS);
  let shared: string | undefined;
  let lastFailure: string | undefined;
  while (await sleep(lastFailure ? RETRY_MS : POLL_MS, true, { signal }).catch(() => false)) {
    const [main, ...others] = choice.update(await servers.look(), Date.now());
    if (main === undefined) continue;
    clearTimeout(hint);
    const companions = [...share.named, ...others].slice(0, MOST_PORTS - 1);
    const wanted = [main, ...companions].join();
    try {
      if (wanted !== shared) await share.moveTo([main, ...companions]);
      lastFailure = undefined;
    } catch (error) {
      const { message } = error as Error;
      if (message !== lastFailure && !signal.aborted) note(`The preview could not move to port ${main}: ${message}`);
      lastFailure = message;
      continue;
    }
    if (shared === undefined) share.announce({ aside: true });
    else if (wanted !== shared && !signal.aborted) share.announceMove();
    shared = wanted;
  }
}
