import type { IncomingMessage } from "node:http";
import { type ClientOptions, WebSocket } from "ws";
import { PortholeApiError, refusalOf } from "../../client/transport.ts";
import { isLoopbackHost } from "../../core/http/hosts.ts";
import { USER_AGENT } from "../../core/version.ts";
import { MAX_FRAME_BYTES, ProtocolError } from "../../tunnel/frames.ts";
import { Mux, type MuxOptions } from "../../tunnel/mux.ts";
import { CLOSE } from "../../tunnel/protocol.ts";
import { noteBufferTraffic } from "./buffer-collection.ts";
import { giveBackFrameBuffer, takeFrameBuffer } from "./frame-buffers.ts";
import { agentFor } from "./net.ts";

const HANDSHAKE_TIMEOUT_MS = 10_000;
/** Well inside the idle time-outs of NATs and proxies. */
export const KEEP_ALIVE_MS = 10_000;

export interface Dial extends Pick<MuxOptions, "budget" | "onOpen" | "onCall" | "onNotice"> {
  url: string;
  protocol: string;
  headers: Record<string, string>;
  signal?: AbortSignal | undefined;
  /** Through no proxy, whatever the environment says. */
  direct?: boolean;
}

/** A WebSocket from Node to the gateway that carries streams. */
export class MuxSocket {
  readonly mux: Mux;
  /** Resolves once it is open. Rejects with the gateway's refusal, or the cause of its silence. */
  readonly opened: Promise<void>;
  readonly closed: Promise<{ code: number; reason: string }>;
  readonly #socket: WebSocket;
  readonly #listeners = new Set<() => void>();
  #ownCause: string | undefined;

  constructor({ url, protocol, headers, signal, direct, ...forMux }: Dial) {
    // The types of `ws` lack `closeTimeout`.
    const options: ClientOptions & { closeTimeout: number } = {
      agent: agentFor(url, { direct }),
      headers: { "user-agent": USER_AGENT, ...headers },
      handshakeTimeout: HANDSHAKE_TIMEOUT_MS,
      maxPayload: MAX_FRAME_BYTES,
      // Deflate makes a tunnel six times slower, and apps compress for themselves.
      perMessageDeflate: false,
      // After a close handshake, workerd leaves the TCP connection open until the object hibernates.
      closeTimeout: 500,
      ...(isHiddenFromCaches(new URL(url)) && { generateMask: (key) => key.fill(0) }),
    };
    const socket = new WebSocket(url.replace(/^http/, "ws"), protocol, options);
    this.#socket = socket;
    this.mux = new Mux({
      ...forMux,
      send: (frame) => this.#send(frame),
      allocate: takeFrameBuffer,
      schedule: setImmediate,
      now: Date.now,
    });

    const { origin } = new URL(url);
    const abort = (): void => socket.terminate();
    signal?.addEventListener("abort", abort);
    this.opened = new Promise((resolve, reject) => {
      socket.on("open", resolve);
      socket.on("error", ({ code, message }: NodeJS.ErrnoException) => {
        this.#ownCause ??= message;
        reject(new PortholeApiError(0, "unreachable", `Cannot reach ${origin}: ${code ?? message}.`));
      });
      socket.on("unexpected-response", async (_, response) => {
        reject(refusalOf(response.statusCode ?? 0, await readSome(response), origin));
        socket.terminate();
      });
    });
    this.closed = new Promise((resolve) => {
      socket.on("close", (code, reason) => {
        signal?.removeEventListener("abort", abort);
        this.mux.close();
        resolve({ code, reason: this.#ownCause ?? reason.toString() });
      });
    });
    socket.on("pong", () => this.#heard());
    socket.on("message", (data: Buffer, isBinary) => this.#receive(data, isBinary));
  }

  /** Pings, and ends the connection unless something arrives in time. Resolves with whether it lives. */
  async verify(timeoutMs: number): Promise<boolean> {
    if (this.#socket.readyState !== WebSocket.OPEN) return false;
    // A protocol ping is answered by the runtime, without waking a hibernating object.
    this.#socket.ping();
    const alive = await new Promise<boolean>((resolve) => {
      // `setImmediate` lets Node first read any input that arrived while this process was paused.
      const timer = setTimeout(() => setImmediate(resolve, false), timeoutMs);
      this.#listeners.add(() => {
        clearTimeout(timer);
        resolve(true);
      });
    });
    if (!alive) {
      this.#ownCause ??= "it went silent";
      this.#socket.terminate();
    }
    return alive;
  }

  /** Verifies the connection at intervals, for as long as it is open. */
  keepAlive(intervalMs: number): void {
    const timer = setInterval(() => this.verify(intervalMs * 0.8), intervalMs);
    this.closed.then(() => clearInterval(timer));
  }

  /** Closes in good order, or soon after by force. */
  close(code = 1000, reason = ""): Promise<unknown> {
    this.mux.flush();
    this.mux.close();
    this.#socket.close(code, reason);
    return this.closed;
  }

  #send(frame: Uint8Array): void {
    this.#socket.send(frame, (error) => error || giveBackFrameBuffer(frame));
    noteBufferTraffic(frame.length);
  }

  #heard(): void {
    for (const listener of this.#listeners) listener();
    this.#listeners.clear();
  }

  #receive(data: Buffer, isBinary: boolean): void {
    if (this.#listeners.size > 0) this.#heard();
    noteBufferTraffic(data.length);
    try {
      if (!isBinary) throw new ProtocolError("text frame");
      this.mux.receive(data);
    } catch (error) {
      this.#ownCause = error instanceof ProtocolError ? error.message : "unreadable frame";
      this.close(CLOSE.protocolError, this.#ownCause);
    }
  }
}

/**
 * Masks keep a cache on the way, which knows no WebSockets, from reading frames as HTTP. Where none can see them,
 * a key of zeros lets both ends skip the work. https://www.rfc-editor.org/rfc/rfc6455#section-10.3
 */
function isHiddenFromCaches({ protocol, hostname }: URL): boolean {
  return protocol === "https:" || isLoopbackHost(hostname);
}

async function readSome(response: IncomingMessage): Promise<string> {
  let text = "";
  try {
    for await (const chunk of response) {
      text += chunk;
      if (text.length > 16_384) break;
    }
  } catch {
    // What arrived will have to do.
  }
  return text;
}
