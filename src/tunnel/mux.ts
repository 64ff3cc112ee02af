import {
  decodeFrame,
  decodeJson,
  EMPTY,
  encodeFrames,
  encodeJson,
  MAX_PAYLOAD_BYTES,
  type NoticeType,
  ProtocolError,
  RECORD,
  type WireRecord,
} from "./frames.ts";
import type { Pacer } from "./pacer.ts";
import { MAX_STREAMS, type OpenHead, readOpenHead, StreamReset } from "./protocol.ts";
import { Stream, type StreamHost } from "./stream.ts";
import { type Budget, RECORD_COST, ReceiveWindow } from "./window.ts";

/** A write of up to this size does not wait for its turn behind bulk data... */
const SMALL_WRITE_BYTES = 2 * 1024;
/** ...unless the connection is this far over its limit. */
const OVERDRAFT_BYTES = 16 * 1024;
/** An end that has sent nothing for this long, and has received this much meanwhile, says that it is there. */
const HEARTBEAT_MS = 1000;
const HEARTBEAT_BYTES = 4 * 1024;
const PING: WireRecord = { type: RECORD.ping, flags: 0, stream: 0, payload: EMPTY };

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
  /** Without one, only credit limits what is in flight. */
  pacer?: Pacer | undefined;
  /** For the accepting end, whose `ping` records get no answer. The owner passes each answer to `notePong`. */
  sendPing?: ((number: number) => void) | undefined;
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
  readonly #options: MuxOptions;
  /** The streams that have data and credit, in the order of their turns. */
  readonly #waiting = new Set<Stream>();
  #turn: Stream | undefined;
  #sentAt: number;
  #receivedSinceSent = 0;
  #queued: WireRecord[] = [];
  #queuedBytes = 0;
  #nextId: number;
  #closed = false;

  constructor(options: MuxOptions) {
    this.#options = options;
    this.#nextId = options.firstId ?? 1;
    this.#sentAt = options.now();
  }

  open(head: OpenHead): Stream {
    const stream = this.#open(head);
    stream.kind = head.kind;
    if (head.kind === "http") stream.grant(stream.window.headStart());
    return stream;
  }

  /** Only for a peer whose `hello` has said that it takes calls. */
  openCall(name: string): Stream {
    const stream = this.#open({ kind: "call", name });
    stream.isOwn = true;
    return stream;
  }

  /** Sends a ping behind all that was written, and gives its number. */
  ping(): number {
    this.#sendQueued();
    return this.#sendPing();
  }

  /** Without a number, it answers the oldest ping. */
  notePong(number?: number): void {
    this.#options.pacer?.notePong(number);
    this.#pingIfDue();
    this.resume();
  }

  /** Data is arriving. The peer's pings may be far behind it, so the peer is told now and then. */
  noteReceiving(bytes: number): void {
    this.#receivedSinceSent += bytes;
    if (this.#receivedSinceSent < HEARTBEAT_BYTES || this.#queued.length > 0) return;
    if (this.#options.now() - this.#sentAt >= HEARTBEAT_MS) this.emit(RECORD.heartbeat, 0, 0, EMPTY);
  }

  /** A notice has no flow control, so it is dropped on a congested connection. */
  sendNotice(type: NoticeType, content: object): void {
    if (!this.#isCongested()) this.emit(type, 0, 0, encodeJson(content));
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
      else if (type === RECORD.pong) this.notePong();
      else if (type === RECORD.heartbeat) continue;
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
    if (type === RECORD.data) {
      this.#countData(stream);
      this.#options.pacer?.noteData(payload.length + RECORD_COST);
    }
    this.#queuedBytes += payload.length;
    this.#queued.push({ type, flags, stream, payload });
    if (this.#queued.length === 1) this.#options.schedule(() => this.flush());
  }

  roomFor(stream: Stream, wanted: number): number {
    const { pacer } = this.#options;
    const isSmall = wanted <= SMALL_WRITE_BYTES;
    this.#pingIfDue();
    if (!isSmall && pacer?.prepare()) this.#sendPing();
    const hasTurn = stream === this.#turn;
    this.#turn = undefined;
    const mayOvertake = isSmall && !this.#waiting.has(stream) && this.#hasRoom(OVERDRAFT_BYTES);
    if (hasTurn || mayOvertake || (this.#waiting.size === 0 && this.#hasRoom()))
      return pacer?.pieceBytes ?? MAX_PAYLOAD_BYTES;
    this.#waiting.add(stream);
    return 0;
  }

  /** Lets the waiting streams send, a record each in turn, while there is room. */
  resume(): void {
    // A stream that has more to send goes to the end of the set, and is met again.
    for (const stream of this.#waiting) {
      if (!this.#hasRoom()) break;
      this.#waiting.delete(stream);
      this.#turn = stream;
      stream.resume();
      this.#turn = undefined;
    }
  }

  flush(): void {
    this.#sendQueued();
    this.#pingIfDue();
  }

  release(stream: Stream): void {
    this.#waiting.delete(stream);
    if (this.streams.get(stream.id) === stream) this.streams.delete(stream.id);
  }

  #isCongested(): boolean {
    return this.#options.isCongested?.(this.#queuedBytes) === true;
  }

  #hasRoom(overdraft = 0): boolean {
    return (this.#options.pacer?.room ?? Infinity) + overdraft > 0 && !this.#isCongested();
  }

  #pingIfDue(): void {
    if (this.#options.pacer?.isPingDue) this.ping();
  }

  #sendPing(): number {
    const { pacer, sendPing, send } = this.#options;
    const number = pacer?.notePing() ?? 0;
    if (this.#closed) return number;
    // A frame gets one pong however many pings it holds, so each has a frame of its own.
    if (sendPing) sendPing(number);
    else send(encodeFrames([PING])[0] as Uint8Array);
    return number;
  }

  #sendQueued(): void {
    if (this.#queued.length === 0) return;
    this.#queuedBytes = 0;
    this.#sentAt = this.#options.now();
    this.#receivedSinceSent = 0;
    const frames = encodeFrames(this.#queued.splice(0), this.#options.allocate);
    for (const frame of frames) this.#options.send(frame);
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
    this.#waiting.clear();
    for (const stream of streams) stream.fail(new StreamReset("lost"));
  }
}
