import { DurableObject } from "cloudflare:workers";
import type { Freshness, Lookup } from "../src/core/routes/entries.ts";
import { sleep } from "../src/core/time/deadline.ts";
import { steadyNow } from "../src/core/time/steady-clock.ts";
import { configOf, type Env } from "../src/worker/bindings/env.ts";
import { routeTable, withRetries } from "../src/worker/bindings/objects.ts";
import { checkLeases, type EntrySource, encodeLapses } from "../src/worker/directory/leases.ts";
import { closeSocket } from "../src/worker/transport/relays.ts";
import { migrate } from "./migrate.ts";
import { type Changes, type Position, readEntries } from "./route-table/storage/changes.ts";

const SCHEMA: readonly string[] = [
  `CREATE TABLE position (lineage TEXT NOT NULL, version INTEGER NOT NULL, floor INTEGER NOT NULL);
   INSERT INTO position VALUES ('', 0, 0);
   CREATE TABLE entries (key TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;`,
];

/** However many unknown labels are asked for, the table hears from a replica at most 20 times a second. */
const PULL_SPACING_MS = 50;
/** How many lookups one pull answers while the copy is incomplete. */
const LOOKUPS_PER_PULL = 500;

interface Waiter {
  keys: string[];
  resolve(lookup: Lookup): void;
  reject(error: unknown): void;
}

/** A disposable copy of the table's entries. It pulls changes only while it is asked, one pull at a time. */
export class RouteReplica extends DurableObject<Env> {
  #position: Position;
  /** When the copy was last known to be whole and current. Never, after a restart. */
  #currentAt = 0;
  #pulledAt = 0;
  #pulling = false;
  #waiters: Waiter[] = [];

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    migrate(ctx.storage, SCHEMA);
    this.#position = ctx.storage.sql.exec<Position & Record<string, SqlStorageValue>>("SELECT * FROM position").one();
  }

  async lookup(keys: string[], { maxAgeMs, minVersion }: Freshness): Promise<Lookup> {
    const ageMs = steadyNow() - this.#currentAt;
    if (ageMs >= 0 && ageMs < maxAgeMs && this.#position.version >= minVersion) {
      const bodies = readEntries(this.ctx.storage.sql, keys);
      if (ageMs > maxAgeMs / 2) this.#keepPulling();
      if (!bodies.includes(null)) return { bodies, ageMs };
    }
    // A miss waits for a pull that starts after it, so whatever was made before the question is found.
    return new Promise((resolve, reject) => {
      this.#waiters.push({ keys, resolve, reject });
      this.#keepPulling();
    });
  }

  /** Takes a `LeaseLine`. It is hibernatable, so the time between its questions is not billed. */
  override fetch(): Response {
    const { 0: client, 1: server } = new WebSocketPair();
    this.ctx.acceptWebSocket(server);
    return new Response(null, { status: 101, webSocket: client });
  }

  override async webSocketMessage(socket: WebSocket, leases: ArrayBuffer | string): Promise<void> {
    const { cacheMs } = configOf(this.env).settings;
    const source: EntrySource = {
      lookup: (keys, maxAgeMs) => this.lookup(keys, { maxAgeMs: Math.min(maxAgeMs, cacheMs), minVersion: 0 }),
    };
    const verdicts = await checkLeases(this.env, this.ctx, source, JSON.parse(leases as string)).then(
      encodeLapses,
      () => null,
    );
    if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(verdicts));
  }

  override webSocketClose(socket: WebSocket): void {
    closeSocket(socket, 1000);
  }

  /** Logs for a Worker: Cloudflare would file the Worker's own line together with the visitor's URL. */
  log(line: string): void {
    console.log(line);
  }

  #keepPulling(): void {
    if (this.#pulling) return;
    this.#pulling = true;
    this.ctx.waitUntil(this.#pullUntilCurrent());
  }

  async #pullUntilCurrent(): Promise<void> {
    let behind = false;
    do {
      const wait = Math.min(this.#pulledAt + PULL_SPACING_MS - steadyNow(), PULL_SPACING_MS);
      if (wait > 0) await sleep(wait);
      const waiters = this.#waiters.splice(0);
      try {
        behind = await this.#pull(waiters);
      } catch (error) {
        for (const { reject } of waiters) reject(error);
        behind = false;
      }
    } while (behind || this.#waiters.length > 0);
    this.#pulling = false;
  }

  /** Gives whether there are more pages. */
  async #pull(waiters: Waiter[]): Promise<boolean> {
    const startedAt = steadyNow();
    this.#pulledAt = startedAt;
    const first = waiters.slice(0, LOOKUPS_PER_PULL);
    const wantedKeys = first.flatMap(({ keys }) => keys);
    const changes = (await withRetries(async (once) =>
      routeTable(this.env, once).changesSince(this.#position, wantedKeys),
    )) as Changes;
    const { wanted } = changes;
    // Between two pages the copy holds half of a transaction, which nobody may see.
    this.#currentAt = 0;
    this.#apply(changes);
    if (wanted) {
      for (const { keys, resolve } of first) resolve({ bodies: wanted.splice(0, keys.length), ageMs: 0 });
      this.#waiters = waiters.slice(LOOKUPS_PER_PULL).concat(this.#waiters);
      return true;
    }
    this.#currentAt = startedAt;
    for (const { keys, resolve } of waiters) resolve({ bodies: readEntries(this.ctx.storage.sql, keys), ageMs: 0 });
    return false;
  }

  #apply({ restart, rows, position }: Changes): void {
    if (!restart && position.version === this.#position.version) return;
    const { sql } = this.ctx.storage;
    this.ctx.storage.transactionSync(() => {
      if (restart) sql.exec("DELETE FROM entries");
      for (const [key, body] of rows) {
        if (body === null) sql.exec("DELETE FROM entries WHERE key = ?", key);
        else sql.exec("INSERT OR REPLACE INTO entries VALUES (?, ?)", key, body);
      }
      sql.exec(
        "UPDATE position SET lineage = ?, version = ?, floor = ?",
        position.lineage,
        position.version,
        position.floor,
      );
    });
    this.#position = position;
  }
}
