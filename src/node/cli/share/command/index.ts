import { setTimeout as sleep } from "node:timers/promises";
import { findListeners } from "../../../connector/ports/listening.ts";
import { isListening } from "../../../connector/relay/destinations.ts";
import type { AppAddress } from "../../previews/app-address.ts";
import { Exit } from "../../terminal/exit.ts";
import { UsageError } from "../../terminal/options.ts";
import { note } from "../../terminal/output.ts";
import type { Share } from "../share.ts";
import type { Target } from "../target.ts";
import { Family } from "./family.ts";
import { followPorts } from "./follow-ports.ts";
import { OwnServers } from "./own-servers.ts";
import { runCommand } from "./run-command.ts";
import { SignalRelay } from "./signal-relay.ts";

const POLL_MS = 250;
const NAMED_PORT_PATIENCE_MS = 15_000;

/** A command, for as long as it runs. Its ports are found, unless `addresses` names them. */
export async function commandTarget(words: string[], addresses: AppAddress[]): Promise<Target> {
  const findsPorts = addresses.length === 0;
  if (findsPorts && !(await findListeners())) {
    throw new UsageError(
      "A command's ports cannot be found on this system, which has no /proc. Name them: porthole share 5173 8000 -- COMMAND",
    );
  }
  const signals = new SignalRelay();
  return {
    addresses,
    async run(share) {
      const family = new Family();
      const servers = findsPorts ? new OwnServers(family, share.named) : undefined;
      await share.connect({ addressesOf: servers && ((port) => servers.addressesOf(port)) });
      if (signals.early) throw new Exit(signals.early);
      void share.ended.then((ending) =>
        note(`${ending instanceof Error ? ending.message : ending} Nothing is shared now, and the command goes on.`),
      );
      const exited = runCommand(words, share.origin, family, signals);
      void share.connected.then(() => (servers ? followPorts(share, servers) : announceOnceListening(share)));
      throw new Exit(await exited);
    },
  };
}

/** Vite clears the screen as it starts, which would take the link along. */
async function announceOnceListening(share: Share): Promise<void> {
  const deadline = Date.now() + NAMED_PORT_PATIENCE_MS;
  while (Date.now() < deadline && !(await isListening(share.ports[0] as number))) await sleep(POLL_MS);
  await sleep(POLL_MS);
  share.announce({ aside: true });
}
