import { findListeners, type Listener, listenersAt } from "../../../connector/ports/listening.ts";
import { LOOPBACK } from "../../../connector/relay/destinations.ts";
import { Relay } from "../../../connector/relay/index.ts";
import { note } from "../../terminal/output.ts";
import { examine, type Server } from "./examine.ts";
import type { Family } from "./family.ts";

/** A socket may be between two processes at one look. */
const LOOKS_FOR_OWNER = 3;

/** The web servers that a command's own processes run. Each socket is judged anew, since a port can change hands. */
export class OwnServers {
  readonly #family: Family;
  readonly #named: number[];
  /** These three go by a socket's inode. */
  readonly #looks = new Map<string, number>();
  readonly #own = new Set<string>();
  readonly #servers = new Map<string, Server>();
  readonly #said = new Set<string>();

  constructor(family: Family, named: number[]) {
    this.#family = family;
    this.#named = named;
  }

  get hasOpenPorts(): boolean {
    return this.#own.size > 0;
  }

  /** Those that listen now, and have been found fit to share. */
  async look(): Promise<Server[]> {
    const listeners = (await findListeners()) ?? [];
    const inodes = new Set(listeners.map(({ inode }) => inode));
    for (const known of [this.#looks, this.#own, this.#servers])
      for (const inode of known.keys()) if (!inodes.has(inode)) known.delete(inode);
    for (const inode of inodes) this.#looks.set(inode, (this.#looks.get(inode) ?? 0) + 1);

    const fresh = listeners.filter(
      ({ inode }) => !this.#own.has(inode) && Number(this.#looks.get(inode)) <= LOOKS_FOR_OWNER,
    );
    const held = fresh.length > 0 ? this.#family.sockets() : undefined;
    for (const listener of fresh.filter(({ inode }) => held?.has(inode))) {
      this.#own.add(listener.inode);
      if (!this.#named.includes(listener.port)) void this.#admit(listener);
    }
    return [...this.#servers.values()];
  }

  /** Where a visitor may be led. A port that was named by hand is whoever's listens there. */
  async addressesOf(port: number): Promise<string[]> {
    return this.#named.includes(port) ? LOOPBACK : addressesWhere(port, (inode) => this.#servers.has(inode));
  }

  async #admit(listener: Listener): Promise<void> {
    const { port, inode, address } = listener;
    const isThisServer = (each: string): boolean => this.#own.has(each);
    const relay = new Relay({ allow: [], ports: [port], addressesOf: () => addressesWhere(port, isThisServer) });
    const verdict = listener.reachable
      ? await examine(relay, listener, () => this.#own.has(inode))
      : `it listens only on ${address}, and not on localhost`;
    relay.close();
    if (!this.#own.has(inode)) return;
    if (typeof verdict !== "string") return void this.#servers.set(inode, verdict);
    const line = `Port ${port} is not shared: ${verdict}.`;
    if (!this.#said.has(line)) note(line);
    this.#said.add(line);
  }
}

/** The loopback addresses at which only sockets that pass would get a connection to this port. */
async function addressesWhere(port: number, passes: (inode: string) => boolean): Promise<string[]> {
  const listeners = (await findListeners()) ?? [];
  return LOOPBACK.filter((address) => {
    const takers = listenersAt(listeners, address, port);
    return takers.length > 0 && takers.every(({ inode }) => passes(inode));
  });
}
