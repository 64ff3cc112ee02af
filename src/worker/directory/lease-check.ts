import { type Lapse, type Lease, MAX_UNCHECKED_MS } from "../../core/access/lease.ts";
import { BoundedMap } from "../../core/bounded-map.ts";
import { TABLES } from "../../core/memory-budgets.ts";
import { steadyNow } from "../../core/time/steady-clock.ts";
import type { Env } from "../bindings/env.ts";
import type { Background } from "./fresh-cache.ts";
import { LeaseLine } from "./lease-line.ts";

/** With the second below, and an answer that is a second old, this ends a revoked stream within four seconds. */
export const CHECK_EVERY_MS = 2000;
/** A lease that has held this recently, at its admission or for another stream, is not asked about. */
const TRUST_MS = 1000;

/** When each lease was last found to hold. Many streams have the same one, and need not all ask. */
const lastHeld = new BoundedMap<string, number>(TABLES.checkedLeases.entries);

export interface LeasedStream {
  /** The gateway's own calls have none. */
  lease: Lease | undefined;
  startedAt: number;
}

type EndStream<Stream> = (stream: Stream, why: Lapse | "unchecked") => void;

/**
 * Ends open streams once what admitted them is gone. It asks, so no lost notice can leave one open.
 * A Tunnel has one for all its streams. In the Worker each stream has its own.
 */
export class LeaseCheck<Stream extends LeasedStream> {
  readonly #line: LeaseLine;
  readonly #end: EndStream<Stream>;
  readonly #heldAt = new WeakMap<Stream, number>();
  #asking = false;

  constructor(env: Env, ctx: Background, end: EndStream<Stream>) {
    this.#line = new LeaseLine(env, ctx);
    this.#end = end;
  }

  /** To be called every `CHECK_EVERY_MS`, with the streams that are open. It never rejects. */
  async run(streams: Stream[]): Promise<void> {
    const now = steadyNow();
    const lasting = streams.filter(({ lease, startedAt }) => lease && now - startedAt >= TRUST_MS);
    if (lasting.length === 0) return this.close();
    const due = lasting.filter((stream) => now - this.#lastHeldFor(stream) >= TRUST_MS);
    if (this.#asking) return this.#endUnchecked(due);
    if (due.length === 0) return;

    this.#asking = true;
    const lapses = await this.#line.ask(due.map(({ lease }) => lease as Lease));
    this.#asking = false;
    // The next run tries again, until the streams have gone unchecked for too long.
    if (!lapses) return this.#endUnchecked(due);
    for (const [index, stream] of due.entries()) {
      const lapse = lapses[index];
      if (lapse) this.#end(stream, lapse);
      else this.#noteHeld(stream, now);
    }
  }

  close(): void {
    this.#line.close();
  }

  #endUnchecked(streams: Stream[]): void {
    const now = steadyNow();
    for (const stream of streams) {
      if (now - this.#lastHeldFor(stream) >= MAX_UNCHECKED_MS) this.#end(stream, "unchecked");
    }
  }

  #lastHeldFor(stream: Stream): number {
    const forAnyStream = lastHeld.get(JSON.stringify(stream.lease)) ?? 0;
    const heldAt = Math.max(this.#heldAt.get(stream) ?? stream.startedAt, forAnyStream);
    this.#heldAt.set(stream, heldAt);
    return heldAt;
  }

  #noteHeld(stream: Stream, at: number): void {
    this.#heldAt.set(stream, at);
    lastHeld.set(JSON.stringify(stream.lease), at);
  }
}
