import {
  decodeFrame,
  decodeJson,
  EMPTY,
  encodeFrames,
  encodeJson,
  type NoticeType,
  ProtocolError,
  RECORD,
  type WireRecord,
} from "./frames.ts";
import { MAX_STREAMS, type OpenHead, readOpenHead, StreamReset } from "./protocol.ts";
import { Stream, type StreamHost } from "./stream.ts";
import { type Budget, ReceiveWindow } from "./window.ts";

export interface MuxOptions {
  send(frame: Uint8Array): void;
  /** Gives the memory for a frame. All of it is overwritten. */
  allocate?: ((size: number) => Uint8Array) | undefined;
  /** Calls `flush` soon. Records written until then share frames. */
  schedule(flush: () => void): void;
  now(): number;
  /** Given the bytes that are not flushed yet, whether data has to wait. The owner then calls `resume` later. */
  isCongested?: ((queuedBytes: number) => boolean) | undefined;
  budget: Budget;
  /** Present at the end that accepts streams. The other end opens them. */
  onOpen?: ((stream: Stream, head: OpenHead) => void) | undefined;
  /** Present at the end that answers calls. */
  onCall?: ((stream: Stream, name: string) => void) | undefined;
  /** Without it, notices are skipped. */
  onNotice?: ((type: NoticeType, payload: Uint8Array) => void) | undefined;
  /** The ID of the first stream that this end opens. */
  firstId?: number | undefined;
}

/** Many streams on one connection. It serves both ends, and does no I/O of its own. */
export class Mux implements StreamHost {
  readonly streams = new Map<number, Stream>();
  /** Counts visitors' data records in both directions, so that an owner can tell use from idling. */
  dataRecords = 0;
  pongs = 0;
  readonly #options: MuxOptions;
  #queued: WireRecord[] = [];
  #queuedBytes = 0;
  #nextId: number;
  #closed = false;

  constructor(options: MuxOptions) {
    this.#options = options;
    this.#nextId = options.firstId ?? 1;
  }

  open(head: OpenHead): Stream {
    const stream = this.#open(head);
    if (head.kind === "http") stream.grant(stream.window.headStart());
    return stream;
  }

  /** Only for a peer whose `hello` has said that it takes calls. */
  openCall(name: string): Stream {
    const stream = this.#open({ kind: "call", name });
    stream.isOwn = true;
    return stream;
  }

  ping(): void {
    this.emit(RECORD.ping, 0, 0, EMPTY);
  }

  /** A notice has no flow control, so it is dropped on a congested connection. */
  sendNotice(type: NoticeType, content: object): void {
    if (this.hasRoom()) this.emit(type, 0, 0, encodeJson(content));
  }

  /** Tells the peer that this end remembers no streams, as after hibernation. */
  restart(): void {
    this.emit(RECORD.restart, 0, 0, EMPTY);
  }

  /** Throws `ProtocolError`, after which the owner has to close the connection. */
  receive(frame: Uint8Array): void {
    if (this.#closed) return;
    let pinged = false;
    for (const record of decodeFrame(frame)) {
      const { type } = record;
      if (type === RECORD.data) this.#countData(record.stream);
      if (type === RECORD.open) this.#accept(record);
      else if (type === RECORD.ping) pinged = true;
      else if (type === RECORD.restart) this.#failAll();
      else if (type === RECORD.pong) this.pongs++;
      else if (type === RECORD.problem || type === RECORD.hello) this.#options.onNotice?.(type, record.payload);
      // A record for an unknown stream was sent before the peer saw that stream's reset.
      else this.streams.get(record.stream)?.receive(record);
    }
    // Only the accepting end answers pings. Otherwise a connector could fill the gateway's send buffer with pongs.
    if (pinged && this.#options.onOpen) this.emit(RECORD.pong, 0, 0, EMPTY);
  }

  /** The connection is gone. */
  close(): void {
    this.#closed = true;
    this.#queued = [];
    this.#failAll();
  }

  emit(type: number, flags: number, stream: number, payload: Uint8Array): void {
    if (this.#closed) return;
    if (type === RECORD.data) this.#countData(stream);
    this.#queuedBytes += payload.length;
    this.#queued.push({ type, flags, stream, payload });
    if (this.#queued.length === 1) this.#options.schedule(() => this.flush());
  }

  hasRoom(): boolean {
    return !this.#options.isCongested?.(this.#queuedBytes);
  }

  /** Lets waiting streams send. It starts at a random one, so that none takes all the room each time. */
  resume(): void {
    const streams = [...this.streams.values()];
    const first = Math.floor(Math.random() * streams.length);
    for (const stream of [...streams.slice(first), ...streams.slice(0, first)]) stream.resume();
  }

  flush(): void {
    this.#queuedBytes = 0;
    const frames = encodeFrames(this.#queued.splice(0), this.#options.allocate);
    for (const frame of frames) this.#options.send(frame);
  }

  release(stream: Stream): void {
    if (this.streams.get(stream.id) === stream) this.streams.delete(stream.id);
  }

  #open(head: object): Stream {
    const payload = encodeJson(head);
    while (this.#nextId === 0 || this.streams.has(this.#nextId)) this.#nextId = (this.#nextId + 1) >>> 0;
    const stream = this.#add(this.#nextId);
    this.#nextId = (this.#nextId + 1) >>> 0;
    this.emit(RECORD.open, 0, stream.id, payload);
    if (this.#closed) stream.fail(new StreamReset("lost"));
    return stream;
  }

  #countData(id: number): void {
    const stream = this.streams.get(id);
    if (stream && !stream.isOwn) this.dataRecords++;
  }

  #accept({ stream: id, payload }: WireRecord): void {
    const { onOpen, onCall } = this.#options;
    if (!onOpen) throw new ProtocolError("this end accepts no streams");
    if (id === 0 || this.streams.has(id)) throw new ProtocolError("stream ID is in use");
    // The opener frees a stream a little before this end does, hence the slack.
    if (this.streams.size >= 4 * MAX_STREAMS) throw new ProtocolError("too many streams");
    const fields = decodeJson(payload);
    if (onCall && fields.kind === "call" && typeof fields.name === "string") {
      const stream = this.#add(id);
      stream.isOwn = true;
      onCall(stream, fields.name);
    } else {
      const head = readOpenHead(fields);
      onOpen(this.#add(id), head);
    }
  }

  #add(id: number): Stream {
    const stream = new Stream(id, this, new ReceiveWindow(this.#options.budget, this.#options.now));
    this.streams.set(id, stream);
    return stream;
  }

  #failAll(): void {
    const streams = [...this.streams.values()];
    this.streams.clear();
    for (const stream of streams) stream.fail(new StreamReset("lost"));
  }
}
