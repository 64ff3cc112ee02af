// Many Tunnels can share one isolate, and its 128 MB. So their memory is counted together.
import { steadyNow } from "../../src/core/time/steady-clock.ts";
import { messageBudget } from "../../src/tunnel/messages.ts";
import { type Budget, type Lender, windowBudget } from "../../src/tunnel/window.ts";
import type { Connection } from "./connection.ts";

const MIB = 1024 * 1024;
/** What windows may grow by, in all. A tunnel can have a little even when that is gone. */
const WINDOW_BYTES = 24 * MIB;
const WINDOW_FLOOR = MIB / 2;
/** What streams may really hold. Past it, the tunnels with more than an equal share lose their fullest streams. */
const HELD_BYTES = 48 * MIB;
/** Counting takes a walk over the streams, so it is done once for this much that comes in. */
const COUNT_EVERY_BYTES = MIB;
/** An object that is reset tells nobody. One that lives, and holds anything, counts far more often than this. */
const FORGET_MS = 15_000;

/** The tunnels that hold something. */
const accounts = new Set<Account>();
let lentInAll = 0;

/** Apart from its tunnel, so that it keeps no dead object's streams alive. */
class Account implements Lender {
  lent = 0;
  held = 0;
  seenAt = 0;

  get room(): number {
    return Math.max(WINDOW_BYTES - lentInAll, WINDOW_FLOOR - this.lent, 0);
  }

  note(lent: number): void {
    if (!accounts.has(this)) this.open();
    this.lent += lent;
    lentInAll += lent;
  }

  open(): void {
    this.seenAt = steadyNow();
    if (!accounts.has(this)) lentInAll += this.lent;
    accounts.add(this);
  }

  close(): void {
    if (accounts.delete(this)) lentInAll -= this.lent;
  }
}

/** One tunnel's part. */
export class TunnelMemory {
  readonly #account = new Account();
  readonly windows: Budget = windowBudget(this.#account);
  readonly messages: Budget = messageBudget();
  readonly #connections: () => Connection[];
  #uncounted = 0;

  constructor(connections: () => Connection[]) {
    this.#connections = connections;
  }

  noteIntake(bytes: number): void {
    this.#uncounted += bytes;
    if (this.#uncounted >= COUNT_EVERY_BYTES) this.count();
  }

  /** To be called every few seconds too, for as long as the tunnel has streams. */
  count(): void {
    this.#uncounted = 0;
    const [own, connections] = [this.#account, this.#connections()];
    const streams = connections
      .flatMap(({ mux }) => [...mux.streams.values()])
      .map((stream) => ({ stream, bytes: stream.heldBytes }));
    own.held =
      connections.reduce((sum, it) => sum + it.unsentBytes, 0) + streams.reduce((sum, it) => sum + it.bytes, 0);
    own.open();

    let total = 0;
    for (const account of accounts) {
      if (own.seenAt - account.seenAt > FORGET_MS || account.held + account.lent === 0) account.close();
      else total += account.held;
    }
    if (total <= HELD_BYTES) return;
    const allowed = Math.max(HELD_BYTES - (total - own.held), HELD_BYTES / accounts.size);
    for (const { stream, bytes } of streams.sort((a, b) => b.bytes - a.bytes)) {
      if (own.held <= allowed || bytes === 0) break;
      stream.close("overloaded");
      own.held -= bytes;
    }
  }
}
