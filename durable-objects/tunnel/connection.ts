import { sleep } from "../../src/core/time/deadline.ts";
import { steadyNow } from "../../src/core/time/steady-clock.ts";
import { ProtocolError } from "../../src/tunnel/frames.ts";
import { Mux, type MuxOptions } from "../../src/tunnel/mux.ts";
import { Pacer } from "../../src/tunnel/pacer.ts";
import { CLOSE } from "../../src/tunnel/protocol.ts";
import { closeSocket } from "../../src/worker/transport/relays.ts";
import type { Load } from "./lanes.ts";

/** A peer can grant credit and then not read. It gets no more data while this much waits to be sent. */
const CONGESTED_BYTES = 512 * 1024;
/** Other records do not wait, so past this the peer is given up. */
const MAX_UNSENT_BYTES = 16 * 1024 * 1024;
/** Bulk data comes in pieces of about 10 ms. After a pause this long between them, the link may be slow. */
const HALT_MS = 100;
/** How long a connection counts as backed up after such a pause. */
const BACKED_UP_MS = 1000;
/** A timely pong outweighs such pauses for this long. */
const CLEARED_MS = 250;
/** A connection whose ping is unanswered for this long gets new streams only if no other answers. */
const SILENT_MS = 1000;

interface Options extends Pick<MuxOptions, "budget" | "firstId" | "onNotice"> {
  /** The pacers of other connections on the same link. */
  siblings?: () => Pacer[];
}

/** A WebSocket at the edge that carries streams. */
export class Connection {
  readonly mux: Mux;
  readonly pacer: Pacer;
  heardAt: number = steadyNow();
  /** When the ping that is still unanswered went out. */
  pingedAt: number | undefined;
  closed = false;
  readonly #socket: WebSocket;
  #awaitingRoom = false;
  #haltedAt = -Infinity;
  #clearedAt = -Infinity;
  #checking: Promise<void> | undefined;

  constructor(socket: WebSocket, { siblings, ...options }: Options) {
    this.#socket = socket;
    this.pacer = new Pacer(steadyNow, siblings);
    this.mux = new Mux({
      ...options,
      pacer: this.pacer,
      send: (frame) => this.#send(frame),
      schedule: (flush) => queueMicrotask(flush),
      now: steadyNow,
      isCongested: (queuedBytes) => this.#isCongested(queuedBytes),
    });
  }

  get unsentBytes(): number {
    return this.#socket.bufferedAmount;
  }

  get load(): Load {
    const now = steadyNow();
    let [hasBulk, hasWebSockets, hasTcp] = [false, false, false];
    for (const { kind, isBulk } of this.mux.streams.values()) {
      hasWebSockets ||= kind === "websocket";
      hasTcp ||= kind === "tcp";
      hasBulk ||= isBulk && kind !== "websocket";
    }
    const isHalting = (hasBulk && now - this.heardAt > HALT_MS) || now - this.#haltedAt < BACKED_UP_MS;
    const isBackedUp = this.pacer.isBehind || (isHalting && now - this.#clearedAt > CLEARED_MS);
    return { isSilent: now - (this.pingedAt ?? now) >= SILENT_MS, hasBulk, isBackedUp, hasWebSockets, hasTcp };
  }

  /** Takes in one message. Gives the cause, if it broke the protocol and so closed the connection. */
  receive(message: ArrayBuffer | string): string | undefined {
    const now = steadyNow();
    if (now - this.heardAt > HALT_MS && this.load.hasBulk) this.#haltedAt = now;
    this.heardAt = now;
    this.pingedAt = undefined;
    try {
      if (typeof message === "string") throw new ProtocolError("text frame");
      this.mux.receive(new Uint8Array(message));
      this.mux.noteReceiving(message.byteLength);
      return undefined;
    } catch (error) {
      const cause = error instanceof ProtocolError ? error.message : "unreadable frame";
      this.close(CLOSE.protocolError, cause);
      return cause;
    }
  }

  /** One ping at a time, so that asking again does not put off the end of a silent connection. */
  ping(): void {
    if (this.pingedAt !== undefined) return;
    this.pingedAt = steadyNow();
    this.mux.ping();
  }

  /** A pause may also be the app's or the visitor's. This finds out, in under a second, and updates `load`. */
  async checkBacklog(): Promise<void> {
    if (this.closed || this.pacer.isBehind) return;
    this.#checking ??= this.#awaitPong();
    await this.#checking;
  }

  close(code: number, reason: string): void {
    this.closed = true;
    this.mux.close();
    closeSocket(this.#socket, code, reason);
  }

  async #awaitPong(): Promise<void> {
    const ping = this.mux.ping();
    while (!this.closed && this.pacer.pongs < ping && !this.pacer.isBehind) await sleep(10);
    if (this.pacer.pongs >= ping) this.#clearedAt = steadyNow();
    this.#checking = undefined;
  }

  #isCongested(queuedBytes: number): boolean {
    if (queuedBytes + this.unsentBytes < CONGESTED_BYTES) return false;
    if (!this.#awaitingRoom) this.#resumeOnceSent();
    return true;
  }

  /** Polls, since the runtime has no event for a socket that has drained. */
  async #resumeOnceSent(): Promise<void> {
    this.#awaitingRoom = true;
    for (let ms = 1; !this.closed && this.mux.streams.size > 0; ms = Math.min(ms * 1.5, 100)) {
      await sleep(ms);
      if (this.unsentBytes < CONGESTED_BYTES) break;
    }
    this.#awaitingRoom = false;
    this.mux.resume();
  }

  #send(frame: Uint8Array): void {
    try {
      if (this.unsentBytes > MAX_UNSENT_BYTES) this.close(CLOSE.stale, "not reading");
      else this.#socket.send(frame);
    } catch {
      this.close(CLOSE.stale, "send failed");
    }
  }
}
