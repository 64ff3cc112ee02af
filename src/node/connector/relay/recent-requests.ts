import { clientKey } from "../../../core/access/network.ts";
import { BoundedMap } from "../../../core/bounded-map.ts";
import { headerOf, type OpenHead } from "../../../tunnel/protocol.ts";

const MOST_REQUESTS = 512;
const MOST_LOADS = 128;
const MOST_PORTS = 256;
const MOST_TARGET_CHARACTERS = 2048;
const LOADS = new Set(["document", "iframe", "frame", "worker", "sharedworker", "serviceworker"]);

/** An HTTP request to a loopback port. Times are `Date.now()`'s. */
export interface Asked {
  port: number;
  target: string;
  begunAt: number;
  endedAt: number | undefined;
}

/** A visitor's browser has loaded a page or a worker. */
interface Load {
  asked: Asked;
  address: string;
  isPage: boolean;
}

/** What the apps have been asked lately, with or without the inspector. Refusals at the gateway are judged by it. */
export class RecentRequests {
  readonly #requests: Asked[] = [];
  readonly #loads: Load[] = [];
  readonly #answeredAt = new BoundedMap<number, number>(MOST_PORTS);
  #count = 0;

  /** The oldest first. */
  get all(): Asked[] {
    return [...this.#requests].sort((a, b) => a.begunAt - b.begunAt);
  }

  /** Its caller sets `endedAt`. */
  begin({ kind, to: port, target, headers, background }: OpenHead, now: number): Asked | undefined {
    if (kind !== "http" || typeof port !== "number") return undefined;
    const kept = target.length > MOST_TARGET_CHARACTERS ? "" : target;
    const asked: Asked = { port, target: kept, begunAt: now, endedAt: undefined };
    this.#requests[this.#count++ % MOST_REQUESTS] = asked;
    const wantedAs = headerOf(headers, "sec-fetch-dest") ?? "";
    const address = LOADS.has(wantedAs) && !background && headerOf(headers, "x-forwarded-for");
    if (address && this.#loads.push({ asked, address, isPage: !wantedAs.endsWith("worker") }) > MOST_LOADS)
      this.#loads.shift();
    return asked;
  }

  noteAnswer(to: OpenHead["to"], now: number): void {
    if (typeof to === "number" && this.#answeredAt.get(to) !== now) this.#answeredAt.set(to, now);
  }

  hasAnsweredSince(port: number, time: number): boolean {
    return (this.#answeredAt.get(port) ?? -Infinity) >= time;
  }

  /** The oldest first. `client` is an address as rate limits count it. */
  loadsSince(time: number, client?: string): Load[] {
    return this.#loads.filter(
      ({ asked, address }) => asked.begunAt > time && (!client || clientKey(address) === client),
    );
  }
}
