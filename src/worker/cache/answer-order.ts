import { TABLES } from "../../core/memory-budgets.ts";

/**
 * Knows whether an answer is still the newest for its URL, so that a slow one is not kept after a later one.
 * URLs share a fixed number of slots. Where two collide, an answer is only passed on and not kept.
 */
export class AnswerOrder {
  readonly #newest = new Float64Array(TABLES.newestAnswers.entries);
  #clock = 0;

  /** A time that is later than every one before it. */
  now(): number {
    return ++this.#clock;
  }

  /** The app has given an answer that shows the URL as it was at `time`, or later. */
  note(key: string, time: number): void {
    const slot = this.#slotOf(key);
    this.#newest[slot] = Math.max(this.#newest[slot] ?? 0, time);
  }

  isNewest(key: string, time: number): boolean {
    return this.#newest[this.#slotOf(key)] === time;
  }

  /** FNV-1a, since this runs for every request. */
  #slotOf(key: string): number {
    let hash = 0x811c9dc5;
    for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193);
    return (hash >>> 0) % this.#newest.length;
  }
}
