import type { ClientRequest, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Readable, Writable } from "node:stream";
import { noteBufferTraffic } from "../../io/buffer-collection.ts";
import type { Gateway } from "./gateway.ts";

/** A visitor's request and the way back to them, in either version of HTTP. */
export interface Visitor {
  method: string;
  target: string;
  /** Names and values in turn. */
  headers: string[];
  socket: Socket;
  body: Readable | undefined;
  /** Whether a body that has ended was sent whole. */
  bodyIsWhole(): boolean;
  out: Writable;
  respond(response: IncomingMessage): void;
  refuse(status: number, headers: Record<string, string>, body: string): void;
  /** Ends the exchange so that it cannot look complete. */
  abort(): void;
}

const UNAVAILABLE = { code: "gateway_unavailable", message: "The gateway is starting again. Try again." };

/** Carries one request to workerd, and its response back. Neither body moves faster than it is read. */
export class Exchange {
  readonly visitor: Visitor;
  readonly #gateway: Gateway;
  #request: ClientRequest | undefined;
  #response: IncomingMessage | undefined;
  #movedAt = performance.now();
  #over = false;

  constructor(gateway: Gateway, visitor: Visitor, onEnd: () => void) {
    this.visitor = visitor;
    this.#gateway = gateway;
    visitor.out.once("close", () => {
      this.#cancel();
      onEnd();
    });
    this.#send();
  }

  /** For how long the visitor has neither sent nor read what it is their turn to. An app's silence does not count. */
  stalledMs(now: number): number {
    const { body, out } = this.visitor;
    const owesBody = body && !body.readableEnded && !body.isPaused();
    if (!owesBody && out.writableLength === 0) this.#movedAt = now;
    return now - this.#movedAt;
  }

  #send(): void {
    const { visitor } = this;
    let request: ClientRequest;
    try {
      request = this.#gateway.request(visitor);
    } catch {
      this.#refuse(400, {
        code: "bad_request",
        message: "The request's method, target or headers are not valid HTTP/1.1.",
      });
      return;
    }
    this.#request = request;
    request.on("response", (response) => this.#relay(response));
    request.on("error", () => {
      if (this.#over || this.#response) return;
      // workerd may close an idle connection just as it is used again.
      if (request.reusedSocket && !visitor.body && /^(?:GET|HEAD|OPTIONS)$/.test(visitor.method)) this.#send();
      else this.#refuse(503, UNAVAILABLE);
    });
    if (!visitor.body) return void request.end();

    request.flushHeaders();
    visitor.body
      .on("data", this.#noteProgress)
      .on("end", () => (visitor.bodyIsWhole() ? request.end() : this.#cancel()));
    visitor.body.pipe(request, { end: false });
  }

  #relay(response: IncomingMessage): void {
    const { visitor } = this;
    this.#response = response;
    response.on("error", () => visitor.abort());
    try {
      visitor.respond(response);
    } catch {
      visitor.abort();
    }
    if (visitor.out.writableEnded || visitor.out.destroyed) response.resume();
    else response.on("data", this.#noteProgress).pipe(visitor.out);
  }

  #refuse(status: number, error: typeof UNAVAILABLE): void {
    const headers = { "content-type": "application/json", "cache-control": "no-store", "porthole-error": error.code };
    this.visitor.refuse(status, headers, JSON.stringify({ error }));
  }

  #cancel(): void {
    this.#over = true;
    const request = this.#request;
    if (!request || (this.#response?.complete && request.writableEnded)) return void this.#response?.resume();
    // workerd notices a reset at once, and a plain close only when it next writes.
    if (request.socket && !request.socket.connecting && !request.socket.destroyed) request.socket.resetAndDestroy();
    request.destroy();
  }

  readonly #noteProgress = (chunk: Buffer): void => {
    this.#movedAt = performance.now();
    noteBufferTraffic(chunk.length);
  };
}
