// Looks at DNS as the authority will.
import { Resolver } from "node:dns/promises";
import { isLoopbackHost } from "../../../core/http/hosts.ts";
import type { AcmeSettings } from "./settings.ts";

const MAX_ALIASES = 8;

/** An authority on this machine is a test's, and does not see the DNS that everyone else does. */
export function canCheckDns({ directory, resolver }: AcmeSettings): boolean {
  return !!resolver || !isLoopbackHost(new URL(directory).hostname);
}

/** Asks that server, or else the system's. */
export function resolverAt(server: string | undefined): Resolver {
  const resolver = new Resolver({ timeout: 3000, tries: 2 });
  if (server) resolver.setServers([server]);
  return resolver;
}

/** Says how the name's TXT records fall short of having the value, if they do. */
export async function findMismatch(resolver: Resolver, name: string, value: string): Promise<string | undefined> {
  try {
    const records = await resolver.resolveTxt(name);
    return records.some((chunks) => chunks.join("") === value) ? undefined : "another server's answer";
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return code === "ENODATA" || code === "ENOTFOUND" ? "no such record" : `no answer, ${code}`;
  }
}

/** Follows a CNAME, by which `_acme-challenge` is often handed to a zone that has an API. */
export async function followAliases(resolver: Resolver, name: string): Promise<string> {
  let target = name;
  for (let hops = 0; hops < MAX_ALIASES; hops++) {
    const [next] = await resolver.resolveCname(target).catch(() => []);
    if (!next) break;
    target = next;
  }
  return target;
}

/** One address for each name server of the zone that holds the name. */
export async function nameServersOf(resolver: Resolver, name: string): Promise<string[]> {
  for (let zone = name; zone.includes("."); zone = zone.slice(zone.indexOf(".") + 1)) {
    const hosts = await resolver.resolveNs(zone).catch(() => []);
    const addresses = await Promise.all(hosts.map((host) => resolver.resolve4(host).catch(() => [])));
    if (hosts.length > 0) return addresses.flatMap((ofHost) => ofHost.slice(0, 1));
  }
  return [];
}
