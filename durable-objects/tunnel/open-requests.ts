import type { Lapse, Lease } from "../../src/core/access/lease.ts";
import { PortholeError } from "../../src/core/errors.ts";
import { steadyNow } from "../../src/core/time/steady-clock.ts";
import { MAX_STREAMS, type ResetCode } from "../../src/tunnel/protocol.ts";
import type { Stream } from "../../src/tunnel/stream.ts";
import type { CacheUse } from "./cache.ts";
import { type Holder, Places } from "./places.ts";
import { WaitingLine } from "./waiting-line.ts";

/** With the open streams this takes two 2,000-module page loads at once. */
const MAX_WAITING = 3072;
const MAX_WAIT_MS = 60_000;
/** When no stream has ended for this long, they are lasting ones, and waiting for a place is pointless. */
const STUCK_MS = 3000;

/** One visitor's request, from its arrival until its last byte. */
export interface OpenRequest extends Holder {
  lease: Lease | undefined;
  startedAt: number;
  stream?: Stream;
  cache?: CacheUse | undefined;
  /** Why it may not go on, once its lease has lapsed. One that still waits for a connection has no stream to end. */
  ended?: ResetCode;
  /** The same for its visitor. The connector gets only `ended`, since released ones know no other codes. */
  lapse?: Lapse;
  /** When the app will have been silent for too long. Unset once it has answered. */
  answerBy?: number | undefined;
}

/** The requests under way on one tunnel, held to its limit. */
export class OpenRequests {
  readonly open = new Set<OpenRequest>();
  readonly #line = new WaitingLine();
  readonly #places = new Places();
  #movedAt = 0;

  async begin(lease: Lease | undefined, client = ""): Promise<OpenRequest> {
    const pending: OpenRequest = { lease, label: lease?.label ?? "", client, startedAt: 0 };
    const enter = (): boolean => this.#places.take(pending);
    if (!enter() && (this.#line.length >= MAX_WAITING || !(await this.#line.wait(MAX_WAIT_MS, enter)))) {
      throw new PortholeError("rate_limited", `This sandbox already has ${MAX_STREAMS} open requests.`, 1);
    }
    this.#movedAt = steadyNow();
    pending.startedAt = this.#movedAt;
    this.open.add(pending);
    return pending;
  }

  /** One sweep in place of a timer for each request, which is costly. Gives whether any still waits. */
  timeOutSilent(): boolean {
    const now = steadyNow();
    const waiting = [...this.open].filter(({ answerBy }) => answerBy !== undefined);
    for (const { stream, answerBy = now } of waiting) if (answerBy <= now) stream?.close("timeout");
    // While streams still wait for their app, places will come free, one way or the other.
    if (waiting.length === 0 && now - this.#movedAt > STUCK_MS) this.#line.dismissAll();
    return waiting.length > 0;
  }

  finish(pending: OpenRequest): void {
    pending.stream?.close();
    pending.cache?.close();
    if (!this.open.delete(pending)) return;
    this.#places.give(pending);
    this.#line.admitNext();
  }
}
