import type { Preview } from "../../../core/api/types.ts";
import { BoundedMap } from "../../../core/bounded-map.ts";
import { findListeners, type Listener, type Owner, ownersOf } from "../ports/listening.ts";
import { isSensitiveProgram, sensitiveUseOf } from "../ports/sensitive-ports.ts";
import { type DialPolicy, isListening, mayDial } from "../relay/destinations.ts";
import type { RecentRequests } from "../relay/recent-requests.ts";
import type { KnownPreviews } from "./known-previews.ts";
import type { Symptom } from "./symptom.ts";

const MOST_PORTS = 256;
const MOST_SUCCESSORS = 3;
/** One reading of the list asks about the same sockets several times. */
const FRESH_MS = 20;
const DEBUGGER_FLAG = /^--(?:inspect[\w-]*|remote-debugging-port)=(?:.*:)?(\d+)$/;

/** How things stood while a preview's port was open. */
interface Sighting {
  inode: string | undefined;
  owner: Promise<Owner | undefined>;
  /** The other sockets when it was first seen. None of them has taken its place. */
  others: Set<string>;
}

/** Knows which ports of the previews have closed, and which have opened instead. It has no timer, and asks no app. */
export class PortWatch {
  readonly #policy: DialPolicy;
  readonly #previews: KnownPreviews;
  readonly #recent: RecentRequests;
  /** By preview and port. Only a port that is here counts as closed: any other has just not started yet. */
  readonly #sightings = new BoundedMap<string, Sighting>(MOST_PORTS);
  readonly #owners = new BoundedMap<string, Promise<Owner | undefined>>(MOST_PORTS);
  readonly #atStart = findListeners();
  #latest = this.#atStart;
  #lookedAt = -Infinity;

  constructor(policy: DialPolicy, previews: KnownPreviews, recent: RecentRequests) {
    this.#policy = policy;
    this.#previews = previews;
    this.#recent = recent;
  }

  /** Notes which of a preview's ports are open, and gives a symptom for each that was and is no more. */
  async look(preview: Preview): Promise<Symptom[]> {
    const symptoms: Symptom[] = [];
    for (const port of [preview.port, ...(preview.companions ?? [])]) {
      if (await this.isOpen(port)) await this.#noteOpen(preview, port);
      else if (this.#wasOpen(preview, port)) symptoms.push(closedPortSymptom(preview.port, port));
    }
    return symptoms;
  }

  async isOpen(port: number): Promise<boolean> {
    if (this.#policy.addressesOf) return (await this.#policy.addressesOf(port)).length > 0;
    const listeners = await this.#listeners();
    return listeners ? listeners.some((each) => each.port === port && each.reachable) : isListening(port);
  }

  /** The ports that may have taken a closed one's place, the nearest first. Only what may be exposed is named. */
  async successorsOf(closedPort: number, preview: Preview | undefined): Promise<number[]> {
    if (!preview) return [];
    const sighting = this.#sightings.get(keyOf(preview, closedPort));
    const others = sighting?.others ?? inodesOf(await this.#atStart);
    const taken = (await this.#previews.all()).flatMap(({ port, companions = [] }) => [port, ...companions]);
    const opened = ((await this.#listeners()) ?? []).filter(
      ({ port, inode, reachable }) =>
        reachable &&
        !others.has(inode) &&
        !taken.includes(port) &&
        mayDial(port, this.#policy) &&
        !sensitiveUseOf(port),
    );
    const [former, ...owners] = await Promise.all([sighting?.owner, ...this.#ownersOf(opened)]);
    const ports = opened.filter(({ port }, index) => mayBeSameApp(port, owners[index], former)).map(({ port }) => port);
    const nearestFirst = [...new Set(ports)].sort((a, b) => Math.abs(a - closedPort) - Math.abs(b - closedPort));
    return nearestFirst.slice(0, MOST_SUCCESSORS);
  }

  #wasOpen(preview: Preview, port: number): boolean {
    const exposedAt = Date.parse(preview.createdAt);
    return this.#sightings.has(keyOf(preview, port)) || this.#recent.hasAnsweredSince(port, exposedAt);
  }

  /** A visitor has met this closed port, so from now on it is missed. */
  async noteMissed(port: number): Promise<void> {
    const preview = await this.#previews.of(port);
    const others = inodesOf(await this.#atStart);
    if (preview && !this.#sightings.has(keyOf(preview, port)))
      this.#sightings.set(keyOf(preview, port), { inode: undefined, owner: Promise.resolve(undefined), others });
  }

  async #noteOpen(preview: Preview, port: number): Promise<void> {
    const listeners = await this.#listeners();
    const socket = listeners?.find((each) => each.port === port && each.reachable);
    const earlier = this.#sightings.get(keyOf(preview, port));
    const isSame = earlier && earlier.inode === socket?.inode;
    const [owner = Promise.resolve(undefined)] = this.#ownersOf(socket ? [socket] : []);
    if (!isSame)
      this.#sightings.set(keyOf(preview, port), { inode: socket?.inode, owner, others: inodesOf(listeners) });
    await owner;
  }

  /** Finding an owner means reading every process's open files, so that is done once for a socket. */
  #ownersOf(sockets: Listener[]): Promise<Owner | undefined>[] {
    const unknown = sockets.filter(({ inode }) => !this.#owners.has(inode));
    const found = ownersOf(unknown);
    for (const { inode } of unknown)
      this.#owners.set(
        inode,
        found.then((owners) => owners.get(inode)),
      );
    return sockets.map(({ inode }) => this.#owners.get(inode) ?? Promise.resolve(undefined));
  }

  #listeners(): Promise<Listener[] | null> {
    if (performance.now() - this.#lookedAt > FRESH_MS) {
      this.#lookedAt = performance.now();
      this.#latest = findListeners();
    }
    return this.#latest;
  }
}

export function closedPortSymptom(port: number, closedPort: number): Symptom {
  return { seenBy: "connector", kind: "port", port, closedPort, page: `http://localhost:${closedPort}/` };
}

/** A server that comes back is started in the same directory. One whose program cannot be seen may be anything. */
function mayBeSameApp(port: number, owner: Owner | undefined, former: Owner | undefined): boolean {
  if (!owner || isSensitiveProgram(owner.program)) return false;
  const debuggerPorts = owner.args.flatMap((arg) => DEBUGGER_FLAG.exec(arg)?.[1] ?? []).map(Number);
  // A debugger on port 0 may be on any of the process's ports.
  if (debuggerPorts.includes(port) || debuggerPorts.includes(0)) return false;
  return !former || former.directory === owner.directory;
}

function keyOf({ id }: Preview, port: number): string {
  return `${id} ${port}`;
}

function inodesOf(listeners: Listener[] | null): Set<string> {
  return new Set(listeners?.map(({ inode }) => inode));
}
