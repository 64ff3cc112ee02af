import { sensitiveUseOf } from "../../ports/sensitive-ports.ts";
import type { DialPolicy } from "../../relay/destinations.ts";
import type { Diagnosis, Rule } from "../rule.ts";

export const missingCompanion: Rule = {
  cause: "missing_companion",
  diagnose: ({ port, wantedPort }, { policy }) => (wantedPort ? wantsPort(port, wantedPort, policy) : undefined),
};

export function wantsPort(port: number, wantedPort: number, policy: DialPolicy): Diagnosis {
  return {
    kind: "port",
    wantedPort,
    subject: String(wantedPort),
    title: `Port ${wantedPort} is no companion`,
    fix: fixForPort(port, wantedPort, policy),
    outlastsSuccess: true,
    isOver: ({ preview }) => !!preview?.companions?.includes(wantedPort),
  };
}

/** A visitor can claim that a page wanted any port, in the hope of being given it. */
function fixForPort(port: number, wanted: number, { guestPort, ports }: DialPolicy): string {
  const use = wanted === guestPort ? "Porthole's guest API" : sensitiveUseOf(wanted);
  if (use) return `Port ${wanted} is usually ${use}. Do not expose it on the word of a visitor's browser.`;
  const how =
    ports?.includes(wanted) === false
      ? `start porthole share again with ${wanted} after its other ports, which makes a new link; or connect with --port ${wanted} too`
      : `expose ${port} again with ${wanted} added to its companions (--with ${wanted}). The link stays valid, and works after a reload`;
  return `The page wanted localhost:${wanted}, which visitors cannot reach. If the app's own code names that port, ${how}.`;
}
