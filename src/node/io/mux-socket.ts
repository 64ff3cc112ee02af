import type { IncomingMessage } from "node:http";
import { type ClientOptions, WebSocket } from "ws";
import { PortholeApiError, refusalOf } from "../../client/transport.ts";
import { isLoopbackHost } from "../../core/http/hosts.ts";
import { USER_AGENT } from "../../core/version.ts";
import { MAX_FRAME_BYTES, ProtocolError } from "../../tunnel/frames.ts";
import { Mux, type MuxOptions } from "../../tunnel/mux.ts";
import { Pacer } from "../../tunnel/pacer.ts";
import { CLOSE } from "../../tunnel/protocol.ts";
import { noteBufferTraffic } from "./buffer-collection.ts";
import { giveBackFrameBuffer, takeFrameBuffer } from "./frame-buffers.ts";
import { agentFor } from "./net.ts";

const HANDSHAKE_TIMEOUT_MS = 10_000;
/** Well inside the idle time-outs of NATs and proxies. */
export const KEEP_ALIVE_MS = 10_000;
const KEEP_ALIVE_PATIENCE = 0.8;
/** The first byte of a WebSocket pong. */
const PONG = 0x8a;

export interface Dial extends Pick<MuxOptions, "budget" | "onOpen" | "onCall" | "onNotice"> {
  url: string;
  protocol: string;
  headers: Record<string, string>;
  signal?: AbortSignal | undefined;
  /** Through no proxy, whatever the environment says. */
  direct?: boolean;
  /** The pacers of other connections on the same link. */
  siblings?: () => Pacer[];
}

/** A WebSocket from Node to the gateway that carries streams. */
export class MuxSocket {
  readonly mux: Mux;
  readonly pacer: Pacer;
  /** Resolves once it is open. Rejects with the gateway's refusal, or the cause of its silence. */
  readonly opened: Promise<void>;
  readonly closed: Promise<{ code: number; reason: string }>;
  readonly #socket: WebSocket;
  readonly #listeners = new Set<() => void>();
  #ownCause: string | undefined;
  /** Whether data was long overdue when the gateway was last heard. */
  #isSlow = false;

  constructor({ url, protocol, headers, signal, direct, siblings, ...forMux }: Dial) {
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
    this.pacer = new Pacer(() => performance.now(), siblings);
    this.mux = new Mux({
      ...forMux,
      pacer: this.pacer,
      // A protocol ping is answered by the runtime, without waking a hibernating object.
      sendPing: (number) => socket.ping(String(number)),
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
    // On a slow link a whole frame takes long, so every byte counts as a sign of life.
    socket.on("upgrade", (response) =>
      socket.once("open", () => response.socket.on("data", (bytes: Buffer) => this.#heard(bytes))),
    );
    socket.on("pong", (number) => this.mux.notePong(Number(String(number))));
    socket.on("message", (data: Buffer, isBinary) => this.#receive(data, isBinary));
  }

  /** Pings, and ends the connection unless something arrives in time. Resolves with whether it lives. */
  async verify(timeoutMs: number): Promise<boolean> {
    if (this.#socket.readyState !== WebSocket.OPEN) return false;
    // On a link that is known to be slow, an answer may take as long as a whole frame does.
    const patienceMs = this.#isSlow ? Math.max(timeoutMs, KEEP_ALIVE_MS * KEEP_ALIVE_PATIENCE) : timeoutMs;
    this.mux.ping();
    const alive = await new Promise<boolean>((resolve) => {
      // `setImmediate` lets Node first read any input that arrived while this process was paused.
      const timer = setTimeout(() => setImmediate(resolve, false), patienceMs);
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
    const timer = setInterval(() => this.verify(intervalMs * KEEP_ALIVE_PATIENCE), intervalMs);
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

  #heard(bytes: Buffer): void {
    this.#isSlow = this.pacer.isBehind;
    // A heartbeat in answer to pongs would wake an idle tunnel.
    const isOnePong = bytes[0] === PONG && bytes[1] === bytes.length - 2;
    if (!isOnePong) this.mux.noteReceiving(bytes.length);
    for (const listener of this.#listeners) listener();
    this.#listeners.clear();
  }

  #receive(data: Buffer, isBinary: boolean): void {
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
