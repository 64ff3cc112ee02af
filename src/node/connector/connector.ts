import { setTimeout as sleep } from "node:timers/promises";
import { Porthole } from "../../client/index.ts";
import { PortholeApiError } from "../../client/transport.ts";
import { randomName } from "../../core/credentials/secrets.ts";
import { backoff } from "../../core/time/deadline.ts";
import { answerCall, type CallHandlers } from "../../tunnel/calls.ts";
import { decodeJson, RECORD } from "../../tunnel/frames.ts";
import { CLOSE, FORKED, type Hello, type OpenHead, TUNNEL_PROTOCOL } from "../../tunnel/protocol.ts";
import type { Stream } from "../../tunnel/stream.ts";
import { windowBudget } from "../../tunnel/window.ts";
import { KEEP_ALIVE_MS, MuxSocket } from "../io/mux-socket.ts";
import { nodeFetch } from "../io/net.ts";
import { callHandlers } from "./calls.ts";
import { Inspector } from "./inspector/index.ts";
import type { Recording } from "./inspector/recording.ts";
import { type LoggedRequest, RequestLog } from "./inspector/request-log.ts";
import { Problems } from "./problems/index.ts";
import type { DialPolicy } from "./relay/destinations.ts";
import { Relay } from "./relay/index.ts";
import { Warming } from "./warming/index.ts";
import { Traffic } from "./warming/traffic.ts";

/** Two, so that a request has somewhere to go while one redials or carries a download. */
const CONNECTIONS = 2;
/** When one connection is lost, the other has this long to answer a ping. */
const SIBLING_PATIENCE_MS = 2000;
const MAX_BACKOFF_MS = 5000;
/** A gateway that says it is overloaded is given far more time, or the redials would keep it so. */
const OVERLOADED_BACKOFF_MS = [2000, 60_000] as const;
const HELLO: Hello = { calls: true, hashes: true };
const TOOK_OVER = "Another connector took over this sandbox.";
const IS_A_COPY =
  "A copy of this connector is serving the sandbox, as after a fork. To serve this one too, enrol it as a new sandbox: " +
  "porthole sandbox create, and then porthole connect with the new token.";

export interface ConnectorOptions {
  url: string;
  token: string;
  policy: DialPolicy;
  /** Called when the first connection comes up, and with the cause when the last goes or none can be made. */
  onState(connected: boolean, cause?: string): void;
  onRequest?: ((request: LoggedRequest) => void) | undefined;
  /** Whether to record recent requests. */
  inspect?: boolean | undefined;
}

/** The sandbox's end of a tunnel. */
export class Connector {
  readonly relay: Relay;
  readonly inspector: Inspector | undefined;
  readonly problems: Problems;
  readonly warming: Warming;
  readonly #traffic = new Traffic();
  readonly #options: ConnectorOptions;
  readonly #log: RequestLog | undefined;
  readonly #callHandlers: CallHandlers;
  readonly #budget = windowBudget();
  readonly #instance = randomName(16);
  readonly #live = new Map<string, MuxSocket>();
  readonly #stopping = new AbortController();
  #connected: boolean | undefined;
  /** The message to end with, once another connector has taken this one's place. */
  #replaced: string | undefined;
  /** How many dials in a row the gateway has had no room for. */
  #turnedAway = 0;
  #lostOne = false;
  #hasConnected = false;
  #wake: (() => void) | undefined;

  constructor(options: ConnectorOptions) {
    this.#options = options;
    this.relay = new Relay(options.policy);
    this.inspector = options.inspect ? new Inspector(this.relay) : undefined;
    this.#log = options.onRequest && new RequestLog(this.relay, options.onRequest);
    const client = new Porthole({ url: options.url, token: options.token, fetch: nodeFetch });
    this.problems = new Problems({ client, relay: this.relay, policy: options.policy, inspector: this.inspector });
    this.warming = new Warming({ client, relay: this.relay, policy: options.policy, traffic: this.#traffic });
    this.relay.onClosedPort = (port) => this.problems.noteClosedPort(port);
    this.relay.preloadsFor = (head, status) => this.warming.noteAnswer(head, status);
    this.#callHandlers = callHandlers({ problems: this.problems, warming: this.warming, policy: options.policy });
  }

  /** Keeps the tunnel up until `stop`. Rejects when redialling cannot help. */
  async run(): Promise<void> {
    const { signal } = this.#stopping;
    let failures = 0;
    let stableAt = 0;
    try {
      while (!signal.aborted) {
        if (this.#replaced) throw new PortholeApiError(409, "conflict", this.#replaced);
        if (this.#lostOne) {
          this.#lostOne = false;
          // A connection that is accepted and soon dropped counts as a failure too.
          if (Date.now() > stableAt) failures = 0;
          await this.#pause(failures++);
        } else if (this.#live.size >= CONNECTIONS) {
          await new Promise<void>((resolve) => {
            this.#wake = resolve;
          });
        } else if (await this.#dial()) {
          stableAt = Date.now() + MAX_BACKOFF_MS;
        } else {
          await this.#pause(failures++);
        }
      }
    } finally {
      this.stop();
      await Promise.all([...this.#live.values()].map((socket) => socket.close(1001, "the connector is stopping")));
      this.relay.close();
    }
  }

  stop(): void {
    this.#stopping.abort();
    this.warming.stop();
    this.#wake?.();
  }

  /** The ID of the other connection, if that still answers. Otherwise it is closed, and this gives "". */
  async #findLiveSibling(): Promise<string> {
    const [sibling] = this.#live;
    if (!sibling) return "";
    const [id, socket] = sibling;
    if (await socket.verify(SIBLING_PATIENCE_MS)) return id;
    await socket.closed;
    return "";
  }

  /** Dials one connection. The gateway then closes all others but the one that `keep` names. */
  async #dial(): Promise<boolean> {
    const keep = await this.#findLiveSibling();
    if (this.#replaced || this.#stopping.signal.aborted) return false;

    const id = randomName(8);
    const query = new URLSearchParams({ instance: this.#instance, id, keep, resume: this.#hasConnected ? "1" : "0" });
    const dialling = new AbortController();
    const abort = (): void => dialling.abort();
    this.#stopping.signal.addEventListener("abort", abort);
    const socket = new MuxSocket({
      url: `${this.#options.url.replace(/\/+$/, "")}/v1/tunnel?${query}`,
      protocol: TUNNEL_PROTOCOL,
      headers: { authorization: `Bearer ${this.#options.token}` },
      signal: dialling.signal,
      budget: this.#budget,
      siblings: () => [...this.#live.values()].map(({ pacer }) => pacer),
      onOpen: (stream, head) => (head.background ? this.#serveGateway(stream, head) : this.#serveVisitor(stream, head)),
      onCall: (stream, name) => answerCall(stream, name, this.#callHandlers),
      onNotice: (type, payload) => {
        // This is how a gateway that has not heard our `hello`, or is from before there were calls, reports a problem.
        if (type === RECORD.problem) this.problems.receive(decodeJson(payload));
      },
    });
    try {
      await socket.opened;
    } catch (error) {
      // Only the gateway's own refusal is final. A proxy's 401 or 404 may be temporary.
      const { status, code, message } = error as PortholeApiError;
      if ([400, 401, 403].includes(status) && code !== "bad_response") throw error;
      this.#turnedAway = status === 429 || status === 503 ? this.#turnedAway + 1 : 0;
      this.#report(message);
      return false;
    } finally {
      this.#stopping.signal.removeEventListener("abort", abort);
    }
    socket.mux.sendNotice(RECORD.hello, HELLO);
    this.#hasConnected = true;
    this.#turnedAway = 0;
    socket.keepAlive(KEEP_ALIVE_MS);
    this.#live.set(id, socket);
    socket.closed.then(({ code, reason }) => {
      this.#live.delete(id);
      this.#lostOne = true;
      if (code === CLOSE.replaced) this.#replaced ??= reason === FORKED ? IS_A_COPY : TOOK_OVER;
      this.#report(`The connection closed: ${reason || `code ${code}`}.`);
      this.#wake?.();
    });
    this.#report();
    return true;
  }

  #serveVisitor(stream: Stream, head: OpenHead): void {
    const recording = this.inspector?.record(stream, head);
    const served = this.#log ? this.#log.serve(stream, head, recording) : this.relay.serve(stream, head);
    if (head.kind === "http") this.#traffic.noteVisitor(served);
    if (recording) served.then(() => this.#noteServed(recording));
  }

  #noteServed(recording: Recording): void {
    const isOurHint = recording.response?.status === 404 && this.warming.hasJustHinted(recording.head);
    if (!isOurHint) this.problems.noteServed(recording);
  }

  /** The gateway's own requests are neither recorded nor logged. */
  #serveGateway(stream: Stream, head: OpenHead): void {
    this.#traffic.serveInBackground(stream, () => this.relay.serve(stream, head));
  }

  #pause(failures: number): Promise<unknown> {
    const ms =
      this.#turnedAway > 0
        ? backoff(this.#turnedAway - 1, ...OVERLOADED_BACKOFF_MS)
        : backoff(failures, 100, MAX_BACKOFF_MS);
    return sleep(ms, null, { signal: this.#stopping.signal }).catch(() => null);
  }

  #report(cause?: string): void {
    const connected = this.#live.size > 0;
    if (connected !== this.#connected && !this.#stopping.signal.aborted) {
      if (connected) this.warming.noteConnected();
      this.#options.onState(connected, cause);
    }
    this.#connected = connected;
  }
}
