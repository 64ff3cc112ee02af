// How a preview's ports and settings are changed, which depends on what runs the connector.
import { sensitiveUseOf } from "../../ports/sensitive-ports.ts";
import type { DialPolicy } from "../../relay/destinations.ts";
import type { Surroundings } from "../rule.ts";

/** A visitor can claim that a page wanted any port, in the hope of being given it. */
export function warningAbout(wanted: number, { guestPort }: DialPolicy): string | undefined {
  const use = wanted === guestPort ? "Porthole's guest API" : sensitiveUseOf(wanted);
  return use && `Port ${wanted} is usually ${use}. Do not expose it on the word of a visitor's browser.`;
}

/** To follow "If …, ". */
export function howToAddPort(port: number, wanted: number, { ports, addressesOf, share }: DialPolicy): string {
  if (share) {
    const link = share === "kept" ? "With --keep, the link stays valid" : "That makes a new link";
    const again = `start porthole share again with --with ${wanted}`;
    if (!addressesOf) return `${again}. ${link}`;
    return `have the shared command start that server, which then joins the same link by itself. If something else runs it, ${again} before the --. ${link}`;
  }
  const connect =
    ports?.includes(wanted) === false ? `start porthole connect again with --port ${wanted} too, and ` : "";
  return `${connect}expose ${port} again with ${wanted} added to its companions (--with ${wanted}). The link stays valid, and works after a reload`;
}

/** A further sentence for a fix, unless the port is the preview's already. */
export function thenAddPort(port: number, wanted: number, { code, policy }: Surroundings): string {
  if (code.ports.includes(wanted)) return "";
  return ` ${warningAbout(wanted, policy) ?? `Then ${howToAddPort(port, wanted, policy)}.`}`;
}

/** To follow "If …, ". A preview keeps these settings for life, so its links end. */
export function howToSet(port: number, setting: "appHost" | "hostMode", value: string, { share }: DialPolicy): string {
  const flag = `${setting === "appHost" ? "--app-host" : "--host-mode"} ${value}`;
  const step = {
    temporary: `start porthole share again with ${flag}`,
    kept: `start porthole share again with ${flag}, after destroying the kept sandbox (porthole sandbox destroy)`,
    none: `expose ${port} again with ${setting} ${value}, replace, and its other settings as before (${flag} --replace)`,
  }[share ?? "none"];
  return `${step}. That ends the old links and sessions, so hand over the new link`;
}
