import {
  decodeCredit,
  decodeJson,
  EMPTY,
  encodeCredit,
  encodeJson,
  FLAG,
  ProtocolError,
  RECORD,
  type WireRecord,
} from "./frames.ts";
import {
  type CloseInfo,
  type OpenHead,
  type ResetCode,
  type ResponseHead,
  readCloseInfo,
  readResponseHead,
  StreamReset,
} from "./protocol.ts";
import { Queue } from "./queue.ts";
import { INITIAL_WINDOW, RECORD_COST, type ReceiveWindow } from "./window.ts";

/** A stream that has moved more than this is a transfer. */
const BULK_BYTES = 128 * 1024;

export interface Chunk {
  bytes: Uint8Array;
  flags: number;
}

/** Watches what crosses a stream. It has to copy any bytes that it wants to keep. */
export interface StreamObserver {
  received(bytes: Uint8Array): void;
  receivedEnd(): void;
  sentHead(head: ResponseHead): void;
  sent(bytes: Uint8Array): void;
  /** `cause` is undefined if this end had sent everything. */
  closed(cause: string | undefined): void;
}

/** What a stream needs of its connection. */
export interface StreamHost {
  /** How large a record the connection takes now, from a stream with `wanted` bytes. After a 0, it calls `resume`. */
  roomFor(stream: Stream, wanted: number): number;
  emit(type: number, flags: number, stream: number, payload: Uint8Array): void;
  release(stream: Stream): void;
}

/**
 * One request, socket or call on a tunnel, with a credit window each way. It has one reader at a time, and its
 * owner calls `close` when done with it, however that came about.
 */
export class Stream {
  readonly id: number;
  readonly window: ReceiveWindow;
  /** Set once nothing more can be written. */
  failure: StreamReset | undefined;
  /** Called when the stream fails before the peer's data was complete. */
  onAbort: ((failure: StreamReset) => void) | undefined;
  /** Called when nothing more can be written, which may be after the peer's data was complete. */
  onFailure: ((failure: StreamReset) => void) | undefined;
  observer: StreamObserver | undefined;
  closeInfo: CloseInfo | undefined;
  /** The bytes that its reader has read and still holds, such as the pieces of an unfinished message. */
  bufferedByReader = 0;
  /** Whether it carries a call or a request of the gateway's own, and not a visitor's traffic. */
  isOwn = false;
  /** Known at the end that has opened it. */
  kind: OpenHead["kind"] | undefined;

  readonly #host: StreamHost;
  readonly #inbox = new Queue<Chunk>();
  readonly #outbox = new Queue<Chunk & { sent?: () => void }>();
  #head: ResponseHead | undefined;
  #lastRead: Chunk | undefined;
  #wake: (() => void) | undefined;
  #credit = INITIAL_WINDOW;
  #movedBytes = 0;
  #receivedEnd = false;
  #pendingEnd: { payload: Uint8Array; sent: () => void } | undefined;
  #sentEnd = false;
  #aborted = false;
  #closed = false;

  constructor(id: number, host: StreamHost, window: ReceiveWindow) {
    this.id = id;
    this.#host = host;
    this.window = window;
  }

  get isBulk(): boolean {
    return this.window.isBulk || this.#movedBytes > BULK_BYTES;
  }

  /** The memory that would come free if the stream ended now. */
  get heldBytes(): number {
    let bytes = this.bufferedByReader + (this.#lastRead?.bytes.length ?? 0);
    for (const chunk of this.#inbox.toArray()) bytes += chunk.bytes.length + RECORD_COST;
    for (const chunk of this.#outbox.toArray()) bytes += chunk.bytes.buffer.byteLength + RECORD_COST;
    return bytes;
  }

  /** Throws `too_large` for a head that does not fit in a frame. */
  sendHead(head: ResponseHead): void {
    let payload: Uint8Array;
    try {
      payload = encodeJson(head);
    } catch {
      throw new StreamReset("too_large");
    }
    this.#emit(RECORD.head, payload);
    this.observer?.sentHead(head);
  }

  /** Gives a promise only if the bytes have to wait for credit. It resolves on failure too. */
  write(bytes: Uint8Array, flags = 0): Promise<void> | undefined {
    if (this.failure) return undefined;
    this.observer?.sent(bytes);
    const entry: Chunk & { sent?: () => void } = { bytes, flags };
    this.#outbox.push(entry);
    this.resume();
    if (this.#outbox.length === 0) return undefined;
    return new Promise((resolve) => {
      entry.sent = resolve;
    });
  }

  /** Ends this direction after all that was written. Resolves once that is sent, or never will be. */
  end(info?: CloseInfo): Promise<void> {
    return new Promise((sent) => {
      if (this.failure || this.#sentEnd || this.#pendingEnd) return sent();
      this.#pendingEnd = { payload: info ? encodeJson(info) : EMPTY, sent };
      this.resume();
    });
  }

  /** Grants credit for a body of a known size at once, which saves the round trips of a growing window. */
  expect(contentLength: string | undefined): void {
    if (!this.#receivedEnd && !this.#closed && Number(contentLength) > 0)
      this.grant(this.window.headStart(Math.ceil(Number(contentLength) * 1.05)));
  }

  grant(bytes: number): void {
    if (bytes > 0 && !this.#receivedEnd) this.#emit(RECORD.credit, encodeCredit(bytes));
  }

  async head(): Promise<ResponseHead> {
    while (!this.#head && !this.#receivedEnd && !this.#aborted) await this.#changed();
    if (this.#head && !this.#aborted) return this.#head;
    throw this.failure ?? new StreamReset("broken");
  }

  /** The next chunk, or undefined at the end. Asking for it gives back the credit of the one before. */
  async read(): Promise<Chunk | undefined> {
    if (this.#lastRead && !this.#closed) this.grant(this.window.consumed(this.#lastRead.bytes.length));
    this.#lastRead = undefined;
    while (this.#inbox.length === 0 && !this.#receivedEnd && !this.#aborted) await this.#changed();
    if (this.#aborted) throw this.failure;
    this.#lastRead = this.#inbox.shift();
    return this.#lastRead;
  }

  /** All the data, if its end has already arrived. */
  takeIfComplete(): Uint8Array[] | undefined {
    return this.#receivedEnd && !this.#aborted ? this.#inbox.takeAll().map((chunk) => chunk.bytes) : undefined;
  }

  /** Frees the stream. If it has not ended both ways, the peer is told why. */
  close(code: ResetCode = "cancelled"): void {
    if (this.#closed) return;
    this.observer?.closed(this.#sentEnd ? undefined : (this.failure?.code ?? code));
    const finished = this.#sentEnd && this.#receivedEnd && this.#inbox.length === 0;
    if (!this.#sentEnd || !this.#receivedEnd) this.#emit(RECORD.reset, encodeJson({ code }));
    this.#closed = true;
    this.window.release();
    this.#host.release(this);
    if (finished) return;
    this.#receivedEnd = false;
    this.fail(new StreamReset(code));
  }

  /** The peer or the connection is gone. Data that had arrived in full stays readable. */
  fail(failure: StreamReset): void {
    if (!this.failure) {
      this.failure = failure;
      this.onFailure?.(failure);
    }
    for (const entry of this.#outbox.takeAll()) entry.sent?.();
    this.#pendingEnd?.sent();
    if (this.#receivedEnd || this.#aborted) return;
    this.#aborted = true;
    this.#inbox.takeAll();
    this.#wake?.();
    this.onAbort?.(this.failure);
  }

  receive({ type, flags, payload }: WireRecord): void {
    if (this.failure) return;
    if (type === RECORD.credit) {
      this.#credit += decodeCredit(payload);
      this.resume();
    } else if (type === RECORD.reset) {
      this.fail(new StreamReset(String(decodeJson(payload).code).slice(0, 32)));
    } else if (this.#receivedEnd) {
      throw new ProtocolError("record after the end of its stream");
    } else if (type === RECORD.data) {
      this.window.arrived(payload.length);
      this.#movedBytes += payload.length;
      this.observer?.received(payload);
      // A small view would keep its whole frame alive, which the window does not account for.
      const pinsFrame = payload.length * 2 + 1024 < payload.buffer.byteLength;
      this.#inbox.push({ bytes: pinsFrame ? new Uint8Array(payload) : payload, flags });
    } else if (type === RECORD.head) {
      if (this.#head) throw new ProtocolError("second head on a stream");
      this.#head = readResponseHead(decodeJson(payload));
    } else {
      if (payload.length > 0) this.closeInfo = readCloseInfo(decodeJson(payload));
      this.#receivedEnd = true;
      this.observer?.receivedEnd();
    }
    this.#wake?.();
  }

  #changed(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  /** Sends as much of what waits as there is credit and room for. */
  resume(): void {
    for (let next = this.#outbox.first; next; next = this.#outbox.first) {
      if (this.#credit <= RECORD_COST) return;
      const room = Math.min(this.#credit - RECORD_COST, this.#host.roomFor(this, next.bytes.length));
      if (room === 0) return;
      const whole = next.bytes.length <= room;
      const piece = whole ? next.bytes : next.bytes.subarray(0, room);
      this.#credit -= piece.length + RECORD_COST;
      this.#movedBytes += piece.length;
      this.#emit(RECORD.data, piece, whole ? next.flags : next.flags | FLAG.more);
      if (whole) this.#outbox.shift()?.sent?.();
      else next.bytes = next.bytes.subarray(room);
    }
    if (this.#pendingEnd && !this.#sentEnd) {
      this.#sentEnd = true;
      this.#emit(RECORD.end, this.#pendingEnd.payload);
      this.#pendingEnd.sent();
    }
  }

  #emit(type: number, payload: Uint8Array, flags = 0): void {
    if (!this.failure && !this.#closed) this.#host.emit(type, flags, this.id, payload);
  }
}
