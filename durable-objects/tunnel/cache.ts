import { joinBytes } from "../../src/core/bytes.ts";
import type { Settings } from "../../src/core/settings/settings.ts";
import { type HeldBody, type ResponseHead, StreamReset } from "../../src/tunnel/protocol.ts";
import type { Chunk, Stream } from "../../src/tunnel/stream.ts";
import { Gathering } from "../../src/worker/cache/gathering.ts";
import { BodySlot, type HashedBody, isWorthKeeping } from "../../src/worker/cache/hashed-bodies.ts";
import type { Loan } from "../../src/worker/cache/store.ts";
import { storeFor } from "../../src/worker/cache/stores.ts";
import { MAX_WHOLE_BYTES, PIECE_BYTES } from "../../src/worker/transport/bodies.ts";
import type { TunnelRequest } from "../../src/worker/transport/tunnel-request.ts";
import { lowerCased } from "./compression.ts";
import type { Answer, BodySource } from "./response.ts";

/** One GET's use of the cache: it offers the body that is kept for its URL, and then sends that one or keeps the new one. */
export class CacheUse {
  readonly #slot: BodySlot;
  #loan: Loan<HashedBody> | undefined;
  #gathering: Gathering | undefined;
  #kept: KeptSource | undefined;

  /** Undefined for a request that passes by the cache. */
  static of({ cacheScope, policy, head }: TunnelRequest, settings: Settings): CacheUse | undefined {
    if (!cacheScope || !policy) return undefined;
    const key = `${cacheScope} ${head.compress} ${head.to}${head.target}`;
    return new CacheUse(new BodySlot(storeFor(settings), policy.origin, key));
  }

  private constructor(slot: BodySlot) {
    this.#slot = slot;
  }

  /** What is offered stays at hand until `close`. */
  async offer(): Promise<HeldBody | undefined> {
    this.#loan = await this.#slot.borrow();
    if (!this.#loan) return undefined;
    const { sha256, length, coding } = this.#loan.about;
    return { sha256, length, compressed: coding !== undefined };
  }

  /** The answer of a connector that has said `same`. */
  withKeptBody(head: ResponseHead): Answer {
    if (!this.#loan || head.status !== 200) throw new StreamReset("invalid");
    this.#kept = new KeptSource(this.#loan.body);
    return { head: { ...head, compressed: this.#loan.about.coding }, source: this.#kept };
  }

  /** The answer of a connector that sends the body. */
  keeping(head: ResponseHead, stream: Stream): Answer {
    this.#loan?.release();
    if (!isWorthKeeping(head, lowerCased(head.headers))) return { head, source: stream };
    const keep = (body: Uint8Array): Promise<void> => this.#slot.keep(body, head.compressed);
    const source: BodySource = {
      expect: (length) => stream.expect(length),
      set onAbort(abort: Stream["onAbort"]) {
        stream.onAbort = abort;
      },
      takeIfComplete() {
        const pieces = stream.takeIfComplete();
        if (!pieces) return undefined;
        const body = joinBytes(pieces);
        keep(body);
        return [body];
      },
      read: async () => {
        this.#gathering ??= new Gathering();
        const chunk = await stream.read();
        if (chunk) this.#gathering.add(chunk.bytes);
        else this.#gathering.finish(keep);
        return chunk;
      },
    };
    return { head, source };
  }

  renew(): void {
    this.#loan?.renew();
  }

  /** Also cuts off a kept body that is still on its way. */
  close(): void {
    this.#kept?.cancel();
    this.#loan?.release();
    this.#gathering?.giveUp();
  }
}

/** Gives a kept body as a stream would. */
class KeptSource implements BodySource {
  onAbort: Stream["onAbort"];
  readonly #body: Uint8Array | ReadableStreamBYOBReader;
  #at = 0;

  constructor(body: Uint8Array | ReadableStream) {
    this.#body = body instanceof Uint8Array ? body : body.getReader({ mode: "byob" });
  }

  expect(): void {}

  takeIfComplete(): Uint8Array[] | undefined {
    return this.#body instanceof Uint8Array && this.#body.length <= MAX_WHOLE_BYTES ? [this.#body] : undefined;
  }

  async read(): Promise<Chunk | undefined> {
    const body = this.#body;
    const bytes =
      body instanceof Uint8Array
        ? body.subarray(this.#at, this.#at + PIECE_BYTES)
        : (await body.read(new Uint8Array(PIECE_BYTES))).value;
    if (!bytes?.length) return undefined;
    this.#at += bytes.length;
    return { bytes, flags: 0 };
  }

  cancel(): void {
    const abort = this.onAbort;
    this.onAbort = undefined;
    abort?.(new StreamReset("cancelled"));
    if (!(this.#body instanceof Uint8Array)) this.#body.cancel().catch(() => undefined);
  }
}
