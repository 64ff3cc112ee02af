import { setTimeout as sleep } from "node:timers/promises";
import type { Stream } from "../../../tunnel/stream.ts";

/** A page's load has gaps, in which its browser works. */
const QUIET_MS = 1000;
/** A request that is under way for longer is an event stream or a long poll, and may never end. */
const LONG_REQUEST_MS = 10_000;
const POLL_MS = 100;

/** Knows whether visitors are using the tunnel, and has the gateway's background requests give way to them. */
export class Traffic {
  readonly #background = new Set<Stream>();
  #underWay = 0;
  #lastBegunAt = -Infinity;
  #lastEndedAt = -Infinity;

  get isQuiet(): boolean {
    const now = performance.now();
    const sinceBegun = now - this.#lastBegunAt;
    return now - this.#lastEndedAt >= QUIET_MS && (this.#underWay === 0 || sinceBegun >= LONG_REQUEST_MS);
  }

  /** Notes a visitor's HTTP request, which lasts until `served` resolves. */
  noteVisitor(served: Promise<void>): void {
    this.#underWay++;
    this.#lastBegunAt = performance.now();
    for (const stream of this.#background) stream.close("cancelled");
    served.then(this.#noteEnd);
  }

  async serveInBackground(stream: Stream, serve: () => Promise<void>): Promise<void> {
    if (!this.isQuiet) return stream.close("cancelled");
    this.#background.add(stream);
    await serve();
    this.#background.delete(stream);
  }

  /** Resolves when it is quiet, or `signal` aborts. */
  async untilQuiet(signal: AbortSignal): Promise<void> {
    while (!this.isQuiet && !signal.aborted) await sleep(POLL_MS, undefined, { ref: false });
  }

  readonly #noteEnd = (): void => {
    this.#underWay--;
    this.#lastEndedAt = performance.now();
  };
}
