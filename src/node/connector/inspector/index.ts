import type { InspectedRequest, RequestQuery, UntrustedList } from "../../../core/api/guest-types.ts";
import { PortholeError } from "../../../core/errors.ts";
import { hasBody, isSafeToRepeat, type OpenHead } from "../../../tunnel/protocol.ts";
import type { Stream } from "../../../tunnel/stream.ts";
import type { Masker } from "../masking/index.ts";
import type { Relay } from "../relay/index.ts";
import { callLocally } from "../relay/local-call.ts";
import { masking } from "./lenses.ts";
import { MAX_DISPLAYED_BYTES, MAX_REQUEST_BYTES, type Recording, RecordingBuffer } from "./recording.ts";
import { searchFor } from "./search.ts";
import { maskerOf } from "./secrets.ts";
import { NOTICE } from "./untrusted.ts";
import { present } from "./view.ts";

const REPLAY_MS = 30_000;

/** The recent requests to this sandbox's ports. They are in memory, and go nowhere else. */
export class Inspector {
  readonly #relay: Relay;
  // Two buffers, so that the hundreds of modules of one page load do not push a webhook out.
  readonly #reads = new RecordingBuffer(500);
  readonly #others = new RecordingBuffer(200);
  #lastId = 0;

  constructor(relay: Relay) {
    this.#relay = relay;
  }

  /** Requests to other addresses are not recorded: they are other sandboxes'. */
  record(stream: Stream, head: OpenHead): Recording | undefined {
    if (typeof head.to !== "number") return undefined;
    const buffer = isSafeToRepeat(head) ? this.#reads : this.#others;
    const recording = buffer.add(++this.#lastId, head);
    stream.observer = recording;
    return recording;
  }

  /** How many requests have made way for newer ones. */
  get dropped(): number {
    return this.#lastId - this.kept;
  }

  get kept(): number {
    return this.#reads.recordings.length + this.#others.recordings.length;
  }

  /** The newest first. */
  matching({ cursor, port, failed, search = "" }: RequestQuery): Recording[] {
    return this.#all()
      .filter((each) => each.id < Number(cursor ?? Infinity) && (!port || each.head.to === port))
      .filter((each) => !failed || each.failed)
      .filter(searchFor(search))
      .sort((a, b) => b.id - a.id);
  }

  list({ limit = 50, bodies = false, ...query }: RequestQuery): UntrustedList<InspectedRequest> {
    const matching = this.matching(query);
    const items = matching.slice(0, limit).map((each) => this.#present(each, bodies));
    return { notice: NOTICE, items, nextCursor: matching.length > limit ? (items.at(-1)?.id ?? null) : null };
  }

  get(id: string): InspectedRequest {
    return { notice: NOTICE, ...this.#present(this.find(id), true) };
  }

  /** A masker that knows the secrets of the newest request for each of these URLs, which may be cut short. */
  maskerFor(urls: string[]): Masker {
    const newestFirst = this.#all().sort((a, b) => b.id - a.id);
    const requestFor = (url: string): Recording | undefined => {
      const wanted = url.replace(/^\w+:\/\/[^/]*|#.*$/gs, "");
      return (
        newestFirst.find(({ head }) => head.target === wanted) ??
        newestFirst.find(({ head }) => head.target.startsWith(wanted))
      );
    };
    return maskerOf(...urls.flatMap((url) => requestFor(url) ?? []));
  }

  /** Sends a request to the app again, byte for byte and with its real credentials. */
  async replay(id: string): Promise<InspectedRequest> {
    const original = this.find(id);
    const obstacle = whyNoReplay(original);
    if (obstacle) throw new PortholeError("conflict", `Request ${original.id} cannot be replayed: ${obstacle}.`);
    const body = original.requestBody.read();
    let again = original;
    await callLocally(this.#relay, { ...original.head, compress: undefined, waitMs: undefined }, body, {
      timeoutMs: REPLAY_MS,
      onStream: (stream, head) => {
        again = this.record(stream, head) as Recording;
        again.replayOf = original.id;
      },
    });
    return { notice: NOTICE, ...this.#present(again, true) };
  }

  find(id: string): Recording {
    const found = this.#all().find((each) => String(each.id) === id);
    if (found) return found;
    throw new PortholeError("not_found", "There is no such request. Only the newest are kept.");
  }

  #all(): Recording[] {
    return [...this.#reads.recordings, ...this.#others.recordings];
  }

  #present(recording: Recording, bodies: boolean): InspectedRequest {
    const overTls = this.#relay.speaksTls(recording.head.to);
    const options = { bodies, overTls, inlineBytes: MAX_DISPLAYED_BYTES, bodyFile: "body" };
    return present(recording, masking(recording), options);
  }
}

export function whyNoReplay({ head, requestBody, requestEnded }: Recording): string | undefined {
  if (head.kind !== "http") return "it opened a socket";
  if (requestBody.size > MAX_REQUEST_BYTES) return "its body is over 1 MiB";
  if (hasBody(head.headers) && !requestEnded) return "its body did not arrive in full";
  return requestBody.read().length < requestBody.size ? "its body is no longer kept" : undefined;
}
