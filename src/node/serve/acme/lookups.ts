// Looks at DNS as the authority will.
import { Resolver } from "node:dns/promises";
import { isLoopbackHost } from "../../../core/http/hosts.ts";
import type { AcmeSettings } from "./settings.ts";

const MAX_ALIASES = 8;

/** An authority on this machine is a test's, and does not see the DNS that everyone else does. */
export function hasLocalAuthority({ directory }: AcmeSettings): boolean {
  return isLoopbackHost(new URL(directory).hostname);
}

export function canCheckDns(settings: AcmeSettings): boolean {
  return !!settings.resolver || !hasLocalAuthority(settings);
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

/**
 * Where an authority ends up looking for a name: after its CNAMEs, at the name servers of that zone. Those are asked about
 * each CNAME too, since a resolver remembers the wildcard that covered the name before its record was set.
 */
export async function locate(
  resolver: Resolver,
  name: string,
  askAt: (server: string) => Resolver = resolverAt,
): Promise<{ target: string; servers: string[] }> {
  let target = name;
  for (let hops = 0; hops < MAX_ALIASES; hops++) {
    const servers = await nameServersAbove(resolver, target);
    const [alias] = servers[0]
      ? await askAt(servers[0])
          .resolveCname(target)
          .catch(() => [])
      : [];
    if (!alias) return { target, servers: (await nameServersAt(resolver, target)) ?? servers };
    target = alias;
  }
  return { target, servers: [] };
}

async function nameServersAbove(resolver: Resolver, name: string): Promise<string[]> {
  const parent = name.slice(name.indexOf(".") + 1);
  if (!parent.includes(".")) return [];
  return (await nameServersAt(resolver, parent)) ?? nameServersAbove(resolver, parent);
}

/** One address for each, if the name is the top of a zone. */
async function nameServersAt(resolver: Resolver, name: string): Promise<string[] | undefined> {
  const hosts = await resolver.resolveNs(name).catch(() => []);
  const addresses = await Promise.all(hosts.map((host) => resolver.resolve4(host).catch(() => [])));
  return hosts.length > 0 ? addresses.flatMap((ofHost) => ofHost.slice(0, 1)) : undefined;
}
