import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** A young-generation collection takes well under a millisecond here. */
const COLLECT_EVERY_BYTES = 4 * 1024 * 1024;

let collect: ((options: { type: "minor" }) => void) | undefined;
let uncollected = 0;

/**
 * Relaying makes many large buffers and few objects, so V8 sees no reason to collect, and lets some
 * 90 MB of dead buffers pile up. In a small sandbox that matters, so the traffic sets the pace instead.
 */
export function noteBufferTraffic(bytes: number): void {
  uncollected += bytes;
  if (uncollected < COLLECT_EVERY_BYTES) return;
  uncollected = 0;
  if (!collect) {
    // After a quiet spell V8 allows the heap little growth, and buffers in flight set off one full collection after
    // another. This is the growth that it allows a busy heap.
    setFlagsFromString("--heap-growing-percent=300");
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("globalThis.gc ?? (() => {})");
  }
  collect?.({ type: "minor" });
}
