import type { Socket } from "node:net";
import type { Readable, Writable } from "node:stream";
import type { HeaderPairs } from "../../../core/http/header-map.ts";
import { HEAD_TOO_LARGE } from "../../../tunnel/protocol.ts";
import { noteBufferTraffic } from "../../io/buffer-collection.ts";
import type { Connection, ConnectionUser } from "./connection.ts";
import type { Gateway } from "./gateway.ts";
import { type FrontError, refusalOf } from "./refusal.ts";
import { RequestWriter } from "./request-writer.ts";
import { HeadTooLarge, type ResponseHead, ResponseReader, type ResponseSink } from "./response-reader.ts";

/** A visitor's request and the way back to them, in either version of HTTP. */
export interface Visitor {
  method: string;
  target: string;
  headers: HeaderPairs;
  socket: Socket;
  body: Readable | undefined;
  /** Whether a body that has ended was sent whole. */
  bodyIsWhole(): boolean;
  out: Writable;
  /** The head may wait for the first bytes of the body, unless it is to go `atOnce`. */
  respond(head: ResponseHead, atOnce: boolean): void;
  refuse(status: number, headers: Record<string, string>, body: string): void;
  /** Ends the request so that an answer which is not whole cannot look complete. */
  abort(): void;
  /** Only for a WebSocket handshake: takes over the connection on which workerd has accepted it. */
  switchProtocols?(head: ResponseHead, first: Buffer, gateway: Connection): void;
}

const BAD_REQUEST = { code: "bad_request", message: "The request's method, target or headers are not valid HTTP/1.1." };
const UNAVAILABLE = { code: "gateway_unavailable", message: "The gateway is starting again. Try again." };
const NO_ROOM = { code: "gateway_unavailable", message: "The gateway is at its limit on open files. Try again." };
const UNREADABLE = { code: "preview_unavailable", message: "The app's response is not valid HTTP." };
/** workerd drops the connection when an app that it reaches directly hangs up on an upload. */
const CUT_OFF = {
  code: "preview_unavailable",
  message: "The upload was cut off before an answer came. The app may have refused it and hung up.",
};

/** workerd reads about twice this much of an upload that nobody has read, to keep its connection. */
const DRAINED_UPLOAD_BYTES = 32 * 1024;

/** One request on one connection. */
interface Exchange {
  connection: Connection;
  writer: RequestWriter;
  reader: ResponseReader;
}

/** Proxies one request to workerd, and its response back. Neither body moves faster than it is read. */
export class ProxiedRequest implements ConnectionUser, ResponseSink {
  readonly visitor: Visitor;
  readonly #gateway: Gateway;
  readonly #patienceMs: number;
  readonly #onEnd: () => void;
  /** Undefined once workerd's part is over, since the connection may then be another visitor's. */
  #exchange: Exchange | undefined;
  #head: ResponseHead | undefined;
  #hasHeard = false;
  #uploadedBytes = 0;
  #movedAt = performance.now();

  constructor(gateway: Gateway, visitor: Visitor, patienceMs: number, onEnd: () => void) {
    this.visitor = visitor;
    this.#gateway = gateway;
    this.#patienceMs = patienceMs;
    this.#onEnd = onEnd;
    visitor.out.on("close", () => {
      this.#cancel();
      onEnd();
    });
    if (gateway.admit(visitor)) this.#send(gateway.take);
    else this.#refuse(503, NO_ROOM, { "retry-after": "5" });
  }

  /** For how long the visitor has failed to send their body, or to read the response. An app's silence does not count. */
  stalledMs(now: number): number {
    const { body, out } = this.visitor;
    const owesBody = body && !body.readableEnded && !body.isPaused();
    if (!owesBody && out.writableLength === 0) this.#movedAt = now;
    return now - this.#movedAt;
  }

  received(bytes: Buffer): void {
    this.#noteProgress(bytes);
    this.#hasHeard = true;
    try {
      this.#exchange?.reader.read(bytes);
    } catch (error) {
      this.closed(error as Error);
    }
  }

  drained(): void {
    this.visitor.body?.resume();
  }

  closed(error: NodeJS.ErrnoException | undefined): void {
    if (!this.#exchange) return;
    const { body, method, abort } = this.visitor;
    const wasReused = this.#exchange.connection.idleSince !== undefined;
    this.#cancel();
    if (this.#head) abort();
    else if (error instanceof HeadTooLarge) this.#refuse(502, { code: "preview_unavailable", message: HEAD_TOO_LARGE });
    else if (this.#hasHeard) this.#refuse(502, UNREADABLE);
    // workerd may close an idle connection just as it is used again.
    else if (wasReused && !body && /^(?:GET|HEAD|OPTIONS)$/.test(method)) this.#send(this.#gateway.connect);
    else if (error?.code !== "ECONNREFUSED" && body && !body.readableEnded) this.#refuse(502, CUT_OFF);
    else this.#refuse(503, UNAVAILABLE);
  }

  head(head: ResponseHead, isOpenEnded: boolean): void {
    if (head.status === 101 && !this.visitor.switchProtocols) throw new Error("No upgrade was asked for.");
    this.#head = head;
    if (head.status !== 101) this.visitor.respond(head, isOpenEnded);
  }

  data(bytes: Buffer): void {
    const { out } = this.visitor;
    const socket = this.#exchange?.connection.socket;
    if (!socket || !isOpen(out) || out.write(bytes) || socket.isPaused()) return;
    socket.pause();
    out.once("drain", () => this.#exchange?.connection.socket.resume());
  }

  end(last: Buffer): void {
    if (!this.#exchange || !this.#head) return;
    const { connection, writer, reader } = this.#exchange;
    const { visitor } = this;
    this.#exchange = undefined;
    if (this.#head.status === 101) {
      this.#onEnd();
      visitor.switchProtocols?.(this.#head, last, connection);
      return;
    }
    // workerd closes a connection, without saying so, when it has left much of an upload unread.
    const mayBeUnread = visitor.body && (this.#head.status >= 400 || this.#uploadedBytes > DRAINED_UPLOAD_BYTES);
    if (writer.leavesConnectionClean && reader.leavesConnectionClean && !mayBeUnread)
      this.#gateway.giveBack(connection);
    else connection.reset();
    if (isOpen(visitor.out)) visitor.out.end(last.length > 0 ? last : undefined);
    this.#discardUpload();
  }

  #send(getConnection: () => Connection): void {
    const { method, target, headers, socket, body } = this.visitor;
    let writer: RequestWriter;
    try {
      writer = new RequestWriter(method, target, headers.concat(this.#gateway.clientHeaders(socket)));
    } catch {
      this.#refuse(400, BAD_REQUEST);
      return;
    }
    const connection = getConnection();
    connection.user = this;
    this.#exchange = { connection, writer, reader: new ResponseReader(method, this) };
    writer.writeHead(connection.socket);
    body?.on("data", (bytes) => this.#upload(body, bytes)).on("end", () => this.#upload(body, undefined));
  }

  /** Passes on a piece of the request's body, or with none, its end. */
  #upload(body: Readable, bytes: Buffer | undefined): void {
    if (bytes) this.#noteProgress(bytes);
    this.#uploadedBytes += bytes?.length ?? 0;
    if (!this.#exchange) return;
    const { writer, connection } = this.#exchange;
    try {
      if (bytes) writer.writeData(connection.socket, bytes) || body.pause();
      else if (this.visitor.bodyIsWhole()) writer.writeEnd(connection.socket);
      else this.#cancel();
    } catch {
      this.#cancel();
      this.visitor.abort();
    }
  }

  #refuse(status: number, error: FrontError, more: Record<string, string> = {}): void {
    const { headers, body } = refusalOf(this.visitor.method, this.visitor.headers, error);
    this.visitor.refuse(status, { ...headers, ...more }, body);
    this.#discardUpload();
  }

  /** A browser shows no answer while its upload is stuck. So the rest is read and dropped, for a limited time. */
  #discardUpload(): void {
    const { body, abort } = this.visitor;
    if (!body || body.readableEnded || body.destroyed) return;
    const deadline = setTimeout(abort, this.#patienceMs).unref();
    body.once("close", () => clearTimeout(deadline));
    body.resume();
  }

  #cancel(): void {
    this.#exchange?.connection.reset();
    this.#exchange = undefined;
  }

  #noteProgress(bytes: Buffer): void {
    this.#movedAt = performance.now();
    noteBufferTraffic(bytes.length);
  }
}

function isOpen(out: Writable): boolean {
  return !out.writableEnded && !out.destroyed;
}
