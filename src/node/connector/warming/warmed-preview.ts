import { setTimeout as sleep } from "node:timers/promises";
import type { Porthole, Preview } from "../../../client/index.ts";
import type { OpenHead } from "../../../tunnel/protocol.ts";
import { type DialPolicy, isListening, mayDial } from "../relay/destinations.ts";
import type { Relay } from "../relay/index.ts";
import type { Walk, WalkOptions } from "../walk/index.ts";
import { Hints } from "./hints.ts";
import type { Traffic } from "./traffic.ts";
import { walkUntilSettled } from "./vite.ts";
import { warmGateway } from "./warm-gateway.ts";

/** For all of one round: the wait for the app and for quiet, its walks, and the gateway's requests. */
const ROUND_MS = 5 * 60_000;
const PORT_POLL_MS = 500;
/** A visit to an older walk's page starts a new round. */
const FRESH_MS = 60_000;
/** However visitors' requests fail, the rounds that they cause are this far apart. */
const ROUND_GAP_MS = 10_000;

/** The parts of the connector that warming uses. */
export interface WarmingParts {
  client: Porthole;
  relay: Relay;
  policy: DialPolicy;
  traffic: Traffic;
}

/** Walks in warming's place, to look at the files on the way. */
export interface Onlooker {
  walk(preview: Preview, options: WalkOptions): Promise<Walk>;
}

/** Keeps one preview's hints, and fills the gateway's cache for it. A round does both, and one runs at a time. */
export class WarmedPreview {
  readonly id: string;
  readonly #parts: WarmingParts;
  readonly #port: number;
  readonly #onEnd: () => void;
  /** Is given each round's walk, until one has come to its end. */
  onlooker: Onlooker | undefined;
  #hints: Hints | undefined;
  #withdrawn: { hints: Hints; at: number } | undefined;
  #round: AbortController | undefined;
  #begunAt = -Infinity;
  /** The earliest start of the round that visitors cause next. */
  #nextForVisitorsAt = -Infinity;

  /** `onEnd` is called once the preview turns out to have ended, or to want no warming. */
  constructor(parts: WarmingParts, { id, port }: Preview, onEnd: () => void) {
    this.id = id;
    this.#parts = parts;
    this.#port = port;
    this.#onEnd = onEnd;
  }

  /** Starts a round, in place of any that is under way. */
  start(delayMs = 0): void {
    this.stop();
    const round = new AbortController();
    this.#round = round;
    this.#begunAt = performance.now();
    const timer = setTimeout(() => round.abort(), ROUND_MS).unref();
    this.#run(delayMs, round.signal)
      // Warming only saves time, so its failure is nobody's problem.
      .catch(() => undefined)
      .finally(() => {
        clearTimeout(timer);
        if (this.#round === round) this.#round = undefined;
      });
  }

  stop(): void {
    this.#round?.abort();
  }

  /** For a visitor's request for a document on the main port. */
  hintsFor(head: OpenHead, status: number): string[] | undefined {
    const isOld = performance.now() - this.#begunAt > FRESH_MS;
    if (isOld && !this.#round) this.#startForVisitors();
    return this.#hints?.forAnswer(head, status);
  }

  /** The app has refused a request. If that was for a hint, the app has changed since the walk. */
  noteFailure(head: OpenHead): void {
    if (!this.#hints?.lists(head)) return;
    this.#withdrawn = { hints: this.#hints, at: performance.now() };
    this.#hints = this.#hints.emptied();
    this.#startForVisitors();
  }

  /** Whether a page may have asked for this only because of a hint that has just turned out to be out of date. */
  hasJustHinted(request: Pick<OpenHead, "to" | "target">): boolean {
    const withdrawn = this.#withdrawn;
    return !!withdrawn && performance.now() - withdrawn.at < ROUND_GAP_MS && withdrawn.hints.lists(request);
  }

  #startForVisitors(): void {
    const now = performance.now();
    const delayMs = Math.max(0, this.#nextForVisitorsAt - now);
    this.#nextForVisitorsAt = now + delayMs + ROUND_GAP_MS;
    this.start(delayMs);
  }

  async #run(delayMs: number, signal: AbortSignal): Promise<void> {
    const { client, relay, policy, traffic } = this.#parts;
    if (!mayDial(this.#port, policy)) return this.#onEnd();
    await sleep(delayMs, undefined, { signal, ref: false });
    while (!(await isListening(this.#port, policy))) await sleep(PORT_POLL_MS, undefined, { signal, ref: false });
    const { onlooker } = this;
    if (!onlooker) await traffic.untilQuiet(signal);
    signal.throwIfAborted();

    // It may have been revoked or changed from outside the sandbox.
    const preview = await client.previews.get(this.id);
    signal.throwIfAborted();
    if (preview.status !== "active" || preview.warm === false) return this.#onEnd();

    const options: WalkOptions = { signal, awaitTurn: (ended) => traffic.untilQuiet(ended) };
    const walked = await (onlooker?.walk(preview, options) ?? walkUntilSettled(relay, preview, () => options));
    signal.throwIfAborted();
    this.onlooker = undefined;
    this.#hints = Hints.of(walked, preview);
    await warmGateway(client.sandbox(preview.sandboxId), preview, walked, traffic, signal);
  }
}
