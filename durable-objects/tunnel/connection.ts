import { sleep } from "../../src/core/time/deadline.ts";
import { steadyNow } from "../../src/core/time/steady-clock.ts";
import { ProtocolError } from "../../src/tunnel/frames.ts";
import { Mux, type MuxOptions } from "../../src/tunnel/mux.ts";
import { CLOSE } from "../../src/tunnel/protocol.ts";
import { closeSocket } from "../../src/worker/transport/relays.ts";

/** A peer can grant credit and then not read. It gets no more data while this much waits to be sent. */
const CONGESTED_BYTES = 512 * 1024;
/** Other records do not wait, so past this the peer is given up. */
const MAX_UNSENT_BYTES = 16 * 1024 * 1024;

/** A WebSocket at the edge that carries streams. */
export class Connection {
  readonly mux: Mux;
  heardAt: number = steadyNow();
  /** When the ping that is still unanswered went out. */
  pingedAt: number | undefined;
  closed = false;
  readonly #socket: WebSocket;
  #awaitingRoom = false;

  constructor(socket: WebSocket, options: Pick<MuxOptions, "budget" | "firstId" | "onNotice">) {
    this.#socket = socket;
    this.mux = new Mux({
      ...options,
      send: (frame) => this.#send(frame),
      schedule: (flush) => queueMicrotask(flush),
      now: steadyNow,
      isCongested: (queuedBytes) => this.#isCongested(queuedBytes),
    });
  }

  get unsentBytes(): number {
    return this.#socket.bufferedAmount;
  }

  get carriesBulk(): boolean {
    for (const stream of this.mux.streams.values()) if (stream.window.isBulk) return true;
    return false;
  }

  /** Takes in one message. Gives the cause, if it broke the protocol and so closed the connection. */
  receive(message: ArrayBuffer | string): string | undefined {
    this.heardAt = steadyNow();
    this.pingedAt = undefined;
    try {
      if (typeof message === "string") throw new ProtocolError("text frame");
      this.mux.receive(new Uint8Array(message));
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

  close(code: number, reason: string): void {
    this.closed = true;
    this.mux.close();
    closeSocket(this.#socket, code, reason);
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
