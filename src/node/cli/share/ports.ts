import { printRequestLine } from "../inspector/request-lines.ts";
import type { AppAddress } from "../previews/app-address.ts";
import { note, untilInterrupted } from "../terminal/output.ts";
import type { Target } from "./target.ts";

/** Ports that are named by hand, until Ctrl-C. `name` is what to call them, if not by their numbers. */
export function portsTarget(addresses: AppAddress[], name?: string): Target {
  const interrupted = untilInterrupted();
  return {
    addresses,
    async run(share) {
      await share.connect({ onRequest: (report) => printRequestLine(report, share.ports[0]) });
      void share.connected.then(() => share.announce({ name }));
      const ending = await Promise.race([share.ended, interrupted]);
      if (ending instanceof Error) throw ending;
      if (ending) note(ending);
    },
  };
}
