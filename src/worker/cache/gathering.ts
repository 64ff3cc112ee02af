import { joinBytes } from "../../core/bytes.ts";
import { steadyNow } from "../../core/time/steady-clock.ts";
import { RECORD_COST } from "../../tunnel/window.ts";
import { keepRenewing, Share } from "../memory/pool.ts";
import { POOLS } from "../memory/pools.ts";
import { MAX_ENTRY_BYTES } from "./store.ts";

/** A body that has not moved for this long is passed on but not kept, so that it does not keep others out of the cache. */
const STALLED_MS = 5000;

/** A copy of a body that is on its way to a visitor, for as long as there is room for it. */
export class Gathering {
  readonly #share = new Share(POOLS.gathering);
  readonly #release: () => void;
  #pieces: Uint8Array[] | undefined = [];
  #length = 0;
  #movedAt = steadyNow();

  constructor() {
    this.#release = keepRenewing(this.#share, () => {
      if (steadyNow() - this.#movedAt > STALLED_MS) this.giveUp();
    });
  }

  add(chunk: Uint8Array): void {
    this.#movedAt = steadyNow();
    this.#length += chunk.length;
    const cost = chunk.length + RECORD_COST;
    if (this.#length > MAX_ENTRY_BYTES || cost > POOLS.gathering.room) this.giveUp();
    if (!this.#pieces) return;
    this.#share.hold(this.#share.bytes + cost);
    // A copy: the chunk is a view into a larger buffer.
    this.#pieces.push(chunk.slice());
  }

  /** For a body that has ended whole. It counts until `keep` has put it away. */
  async finish(keep: (whole: Uint8Array) => void | Promise<void>): Promise<void> {
    const pieces = this.#pieces;
    if (!pieces) return;
    this.#pieces = undefined;
    try {
      await keep(joinBytes(pieces.splice(0)));
    } finally {
      this.#release();
    }
  }

  /** Does nothing after `finish`. */
  giveUp(): void {
    if (!this.#pieces) return;
    this.#pieces = undefined;
    this.#release();
  }
}
