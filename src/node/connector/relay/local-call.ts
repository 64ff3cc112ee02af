import { Mux } from "../../../tunnel/mux.ts";
import type { OpenHead, ResponseHead, StreamReset } from "../../../tunnel/protocol.ts";
import type { Stream } from "../../../tunnel/stream.ts";
import { windowBudget } from "../../../tunnel/window.ts";
import type { Relay } from "./index.ts";

const KEPT_BYTES = 16 * 1024;

export interface LocalAnswer {
  /** Undefined when there was none, and `failure` then says why. */
  head: ResponseHead | undefined;
  /** The start of the body, as Latin-1. */
  start: string;
  failure: string | undefined;
}

export interface LocalCallOptions {
  /** For the whole answer. */
  timeoutMs: number;
  /** For its body, which may be a stream without an end. */
  bodyMs?(head: ResponseHead): number;
  signal?: AbortSignal;
  /** Takes each piece of the body, in place of `start`. Once it gives false, the call fails as `too_large`. */
  takeBody?(bytes: Uint8Array): boolean;
  onStream?(stream: Stream, head: OpenHead): void;
}

/** Makes a request as the gateway would, over a tunnel in memory. So it meets the same rules, pools and TLS as a visitor's. */
export async function callLocally(
  relay: Relay,
  head: OpenHead,
  body: Uint8Array | undefined,
  { timeoutMs, bodyMs, signal, takeBody, onStream }: LocalCallOptions,
): Promise<LocalAnswer> {
  let served: Promise<void> | undefined;
  const common = { schedule: queueMicrotask, now: Date.now, budget: windowBudget() };
  const near: Mux = new Mux({ ...common, send: (frame) => far.receive(frame) });
  const far: Mux = new Mux({
    ...common,
    send: (frame) => near.receive(frame),
    onOpen(stream, opened) {
      onStream?.(stream, opened);
      served = relay.serve(stream, opened);
    },
  });
  const stream = near.open(head);
  if (body?.length) stream.write(body);
  stream.end();

  const giveUpIn = (ms: number): NodeJS.Timeout => setTimeout(() => stream.close("timeout"), ms);
  const timers = [giveUpIn(timeoutMs)];
  const cancel = (): void => stream.close("cancelled");
  signal?.addEventListener("abort", cancel);
  const answer: LocalAnswer = { head: undefined, start: "", failure: undefined };
  try {
    answer.head = await stream.head();
    if (bodyMs) timers.push(giveUpIn(bodyMs(answer.head)));
    for (let chunk = await stream.read(); chunk; chunk = await stream.read()) {
      if (takeBody?.(chunk.bytes) === false) stream.close("too_large");
      if (!takeBody && answer.start.length < KEPT_BYTES) answer.start += Buffer.from(chunk.bytes).toString("latin1");
    }
    await served;
  } catch (error) {
    answer.failure = (error as StreamReset).code;
  }
  for (const timer of timers) clearTimeout(timer);
  signal?.removeEventListener("abort", cancel);
  stream.close();
  return answer;
}
