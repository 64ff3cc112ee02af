// The TLS listener of `porthole serve`. workerd speaks only HTTP/1.1, has no post-quantum key exchange,
// and cannot change its certificate, so Node stands in front of it.
import { once } from "node:events";
import http2 from "node:http2";
import https from "node:https";
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { metric } from "../../../core/prometheus.ts";
import { type HostPort, listen, MAX_HEADER_BYTES } from "../../io/net.ts";
import type { Keypair } from "../certificate.ts";
import { descriptors } from "../descriptors.ts";
import type { FrontedListener } from "../workerd-config.ts";
import { Gateway } from "./gateway.ts";
import { ProxiedRequest, type Visitor } from "./proxied-request.ts";
import { awaitsEmptyEnd, http1Visitor, http2Visitor } from "./visitors.ts";
import { VisitorRequest, webSocketVisitor } from "./websocket.ts";

const MIB = 1024 * 1024;
/** As many as browsers use. */
const MAX_STREAMS = 256;
/** Lets an upload fill 100 Mbit/s at a 150 ms round trip. */
const UPLOAD_WINDOW = 4 * MIB;
/** What one connection's uploads may hold here together, while their apps are not reading. */
const MAX_HELD_BYTES = 32 * MIB;
const SWEEP_MS = 500;

export interface FrontOptions {
  keypair: Keypair;
  behind: FrontedListener;
  domain: string;
  /** How long a client may take over a handshake or a request's head, stall in a body, or hold an idle connection. */
  patienceMs: number;
}

export class Front {
  #certificateEndsAt: number;
  readonly #server: https.Server;
  readonly #gateway: Gateway;
  readonly #patienceMs: number;
  readonly #requests = new Set<ProxiedRequest>();
  /** Each HTTP/2 connection, with when it last had a request under way. */
  readonly #sessions = new Map<http2.ServerHttp2Session, { socket: Socket; busyAt: number }>();
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_MS).unref();

  constructor({ keypair, behind, domain, patienceMs }: FrontOptions) {
    this.#gateway = new Gateway(behind, domain);
    this.#patienceMs = patienceMs;
    this.#certificateEndsAt = keypair.endsAt;
    this.#server = https.createServer({
      ...contextOf(keypair),
      ALPNProtocols: ["h2", "http/1.1"],
      maxHeaderSize: MAX_HEADER_BYTES,
      noDelay: true,
      handshakeTimeout: patienceMs,
      headersTimeout: patienceMs,
      keepAliveTimeout: patienceMs,
      requestTimeout: 0,
      connectionsCheckingInterval: SWEEP_MS,
      IncomingMessage: VisitorRequest,
    });
    this.#server.maxHeadersCount = 0;
    this.#server.maxConnections = descriptors.shares.clients;
    this.#server.on("request", (request, response) => this.#proxy(http1Visitor(request, response)));
    this.#server.on("upgrade", (request, _socket, early) => this.#proxy(webSocketVisitor(request, early)));

    // Node's own server for both versions would put HTTP/2 behind its slower HTTP/1 interface.
    const serveHttp1 = this.#server.listeners("secureConnection")[0] as (socket: TLSSocket) => void;
    const http2Server = this.#createHttp2Server();
    this.#server.removeAllListeners("secureConnection").on("secureConnection", (socket: TLSSocket) => {
      if (socket.alpnProtocol === "h2") http2Server.emit("connection", socket);
      else serveHttp1.call(this.#server, socket);
    });
  }

  listen(address: HostPort): Promise<number> {
    return listen(this.#server, address);
  }

  /** New connections get this certificate. Open ones go on. */
  useKeypair(keypair: Keypair): void {
    this.#server.setSecureContext(contextOf(keypair));
    this.#certificateEndsAt = keypair.endsAt;
  }

  metrics(): string {
    const help = "When the certificate ends.";
    return metric("certificate_expiry_timestamp_seconds", "gauge", help, this.#certificateEndsAt / 1000);
  }

  /** Takes no new connections, and tells HTTP/2 clients so. Requests under way go on. */
  drain(): void {
    this.#server.close();
    for (const session of this.#sessions.keys()) session.close();
  }

  /** Gives what workerd has answered a moment to go out. */
  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    const written = [...this.#requests].map(({ visitor }) =>
      once(visitor.out, "close", { signal: AbortSignal.timeout(SWEEP_MS) }),
    );
    await Promise.allSettled(written);
    this.#gateway.close();
  }

  #createHttp2Server(): http2.Http2Server {
    const server = http2.createServer({
      settings: {
        maxConcurrentStreams: MAX_STREAMS,
        initialWindowSize: UPLOAD_WINDOW,
        maxHeaderListSize: MAX_HEADER_BYTES,
      },
      // In megabytes. With the default of 10, a page's modules get its connection's streams refused.
      maxSessionMemory: 128,
      maxSendHeaderBlockLength: 2 * MAX_HEADER_BYTES,
      maxHeaderListPairs: 1024,
    });
    return server.on("session", (session) => {
      const { socket } = session;
      this.#sessions.set(session, { socket, busyAt: performance.now() });
      session.setLocalWindowSize(2 * UPLOAD_WINDOW);
      session.on("error", ignore).on("close", () => this.#sessions.delete(session));
      session.on("stream", (stream, fields, _flags, rawHeaders: string[] = []) => {
        this.#sessions.set(session, { socket, busyAt: performance.now() });
        stream.on("error", ignore);
        const proxy = (hasBody: boolean): void =>
          this.#proxy(http2Visitor(stream, fields, rawHeaders, socket, hasBody));
        if (awaitsEmptyEnd(stream, fields)) this.#awaitDataOrEnd(stream, proxy);
        else proxy(!stream.endAfterHeaders);
      });
    });
  }

  #awaitDataOrEnd(stream: http2.ServerHttp2Stream, proxy: (hasBody: boolean) => void): void {
    const deadline = setTimeout(() => stream.destroy(new Error("cut off")), this.#patienceMs).unref();
    stream.once("close", () => clearTimeout(deadline));
    stream.once("readable", () => {
      clearTimeout(deadline);
      if (!stream.closed && !stream.destroyed) proxy(stream.readableLength > 0);
    });
  }

  #proxy(visitor: Visitor): void {
    const request: ProxiedRequest = new ProxiedRequest(this.#gateway, visitor, this.#patienceMs, () =>
      this.#requests.delete(request),
    );
    this.#requests.add(request);
  }

  /** One sweep in place of timers for each request. */
  #sweep(): void {
    const now = performance.now();
    this.#gateway.sweep(now);
    const held = new Map<Socket, number>();
    for (const request of this.#requests) {
      const { socket, body, abort } = request.visitor;
      const bytes = (held.get(socket) ?? 0) + (body?.readableLength ?? 0);
      if (bytes > MAX_HELD_BYTES || request.stalledMs(now) > this.#patienceMs) abort();
      else held.set(socket, bytes);
    }
    for (const [session, state] of this.#sessions) {
      if (held.has(state.socket)) state.busyAt = now;
      else if (now - state.busyAt > this.#patienceMs) session.destroy();
    }
  }
}

function contextOf({ certificate, key }: Keypair): https.ServerOptions {
  return { cert: certificate, key };
}

function ignore(): void {}
