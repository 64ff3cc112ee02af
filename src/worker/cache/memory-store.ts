import { MAX_KEPT_SECONDS } from "../../core/http/caching.ts";
import { LAPSE_MS } from "../memory/pool.ts";
import type { BodyStore, Loan } from "./store.ts";

/** Roughly what the objects around an entry take. */
const ENTRY_OVERHEAD = 1024;

/** One preview's part of the store. */
interface Shelf {
  origin: string;
  /** The least recently used first. */
  entries: Map<string, Entry>;
  bytes: number;
}

interface Entry {
  shelf: Shelf;
  about: object;
  body: Uint8Array;
  bytes: number;
  storedAt: number;
  loans: number;
  renewedAt: number;
}

/** The cache under `serve`, where one isolate sees every request. No preview gets more than a quarter of it. */
export class MemoryStore implements BodyStore {
  readonly #capacity: number;
  readonly #now: () => number;
  /** By origin, the least recently used first. */
  readonly #shelves = new Map<string, Shelf>();
  /** Removed while on loan. Their readers keep them in memory, so they still count. */
  readonly #leaving = new Set<Entry>();
  #bytes = 0;

  constructor(capacity: number, now: () => number = Date.now) {
    this.#capacity = capacity;
    this.#now = now;
  }

  borrow<About>(origin: string, key: string): Loan<About> | undefined {
    const entry = this.#shelves.get(origin)?.entries.get(key);
    if (!entry || this.#now() - entry.storedAt > MAX_KEPT_SECONDS * 1000) return undefined;
    moveToEnd(entry.shelf.entries, key, entry);
    moveToEnd(this.#shelves, origin, entry.shelf);

    let released = false;
    const renew = (): void => {
      entry.renewedAt = this.#now();
    };
    const release = (): void => {
      if (!released) entry.loans--;
      released = true;
    };
    entry.loans++;
    renew();
    return { about: entry.about as About, body: entry.body, renew, release };
  }

  put(origin: string, key: string, about: object, body: Uint8Array): void {
    this.delete(origin, key);
    for (const entry of this.#leaving) this.#freeUnlessLent(entry);
    const characters = key.length + JSON.stringify(about).length;
    const bytes = body.buffer.byteLength + 2 * characters + ENTRY_OVERHEAD;
    if (!this.#makeRoom(origin, bytes)) return;

    const shelf = this.#shelves.get(origin) ?? { origin, entries: new Map(), bytes: 0 };
    moveToEnd(this.#shelves, origin, shelf);
    shelf.entries.set(key, { shelf, about, body, bytes, storedAt: this.#now(), loans: 0, renewedAt: 0 });
    shelf.bytes += bytes;
    this.#bytes += bytes;
  }

  delete(origin: string, key: string): void {
    const entries = this.#shelves.get(origin)?.entries;
    const entry = entries?.get(key);
    if (!entry) return;
    entries?.delete(key);
    this.#leaving.add(entry);
    this.#freeUnlessLent(entry);
  }

  #makeRoom(origin: string, bytes: number): boolean {
    const share = this.#capacity / 4;
    if (bytes > share) return false;
    const own = this.#shelves.get(origin);
    if (own && !this.#evictUntil(own, () => own.bytes + bytes <= share)) return false;
    const fits = (): boolean => this.#bytes + bytes <= this.#capacity;
    for (const shelf of this.#shelves.values()) if (this.#evictUntil(shelf, fits)) break;
    return fits();
  }

  /** Removes a preview's least recently used entries, but none on loan, which would free nothing. */
  #evictUntil(shelf: Shelf, fits: () => boolean): boolean {
    for (const [key, entry] of shelf.entries) {
      if (fits()) break;
      if (!this.#isLent(entry)) this.delete(shelf.origin, key);
    }
    return fits();
  }

  #isLent({ loans, renewedAt }: Entry): boolean {
    return loans > 0 && this.#now() - renewedAt < LAPSE_MS;
  }

  #freeUnlessLent(entry: Entry): void {
    if (this.#isLent(entry)) return;
    const { shelf, bytes } = entry;
    this.#leaving.delete(entry);
    shelf.bytes -= bytes;
    this.#bytes -= bytes;
    if (shelf.bytes === 0) this.#shelves.delete(shelf.origin);
  }
}

function moveToEnd<V>(map: Map<string, V>, key: string, value: V): void {
  map.delete(key);
  map.set(key, value);
}
