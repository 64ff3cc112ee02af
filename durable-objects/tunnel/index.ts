import { DurableObject } from "cloudflare:workers";
import type { ProblemReport } from "../../src/core/api/problem-report.ts";
import type { RefusalReport } from "../../src/core/api/refusal-report.ts";
import { PortholeError } from "../../src/core/errors.ts";
import { sleep } from "../../src/core/time/deadline.ts";
import { steadyNow } from "../../src/core/time/steady-clock.ts";
import type { CallInputs, CallName } from "../../src/tunnel/calls.ts";
import { CLOSE, isSafeToRepeat, type ResponseHead, StreamReset, TUNNEL_PROTOCOL } from "../../src/tunnel/protocol.ts";
import type { Stream } from "../../src/tunnel/stream.ts";
import { configOf, type Env } from "../../src/worker/bindings/env.ts";
import type { TunnelStatus } from "../../src/worker/bindings/objects.ts";
import { keepPlace } from "../../src/worker/capacity/tunnel-places.ts";
import { noteContinent } from "../../src/worker/directory/directory.ts";
import { CHECK_EVERY_MS, LeaseCheck } from "../../src/worker/directory/lease-check.ts";
import { log } from "../../src/worker/logging/log.ts";
import { closeSocket } from "../../src/worker/transport/relays.ts";
import { type BuildResponse, toVisitorResponse } from "../../src/worker/transport/responses.ts";
import {
  connectorOffline,
  DETAILS_HEADER,
  DIAL_URL,
  decodeRequest,
  FAILURE_HEADER,
  REDIAL_GRACE_MS,
  type TunnelDial,
  type TunnelRequest,
} from "../../src/worker/transport/tunnel-request.ts";
import { CacheUse } from "./cache.ts";
import { withAppsOwnTags } from "./compression.ts";
import type { Connection } from "./connection.ts";
import { Connections } from "./connections.ts";
import { type CallOutcome, ConnectorCalls } from "./connector-calls.ts";
import { TunnelMemory } from "./memory.ts";
import { type OpenRequest, OpenRequests } from "./open-requests.ts";
import { Presence, SPACING_MS } from "./presence.ts";
import { TunnelRecord } from "./record.ts";
import { explain, sendRequest } from "./request.ts";
import { type Answer, relayResponse } from "./response.ts";
import { relayTcp } from "./tcp.ts";
import { askToWake } from "./wake.ts";
import { relayWebSocket } from "./websocket.ts";

const WATCH_MS = CHECK_EVERY_MS;
/** How long a connection may be quiet before it is pinged, when no request waits on it. */
const IDLE_QUIET_MS = 30_000;

/** One sandbox's connector, and the streams on it. Without streams it has no timer, and hibernates. */
export class Tunnel extends DurableObject<Env> {
  readonly #memory: TunnelMemory = new TunnelMemory(() => this.#connections.list().map(({ connection }) => connection));
  readonly #connections = new Connections(this.ctx, this.#memory.windows);
  readonly #calls = new ConnectorCalls(this.#connections);
  readonly #requests = new OpenRequests();
  readonly #record = new TunnelRecord(this.ctx.storage);
  readonly #leases = new LeaseCheck<OpenRequest>(this.env, this.ctx, (pending, why) => {
    if (why !== "unchecked") pending.lapse = why;
    pending.ended = pending.lapse ? "revoked" : "lost";
    pending.stream?.close(pending.ended);
    pending.cache?.close();
  });
  readonly #presence: Presence = new Presence(this.env, {
    status: () => this.#statusAsHeld(),
    enforce: (epoch) => this.#revokeBefore(epoch ?? Infinity, epoch === null),
  });
  #lastActiveAt: number | null = null;
  /** Whether there has been activity since the watch last ran. */
  #used = false;
  #watching = false;
  #dataRecords = 0;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    this.#learnFrom(this.#connections.list()[0]?.about);
    this.#keepPlace();
  }

  override async fetch(request: Request): Promise<Response> {
    const json = request.headers.get(DETAILS_HEADER) as string;
    if (request.url === DIAL_URL) return this.#accept(JSON.parse(json));
    const details = decodeRequest(json);
    try {
      return await this.#forward(details, request);
    } catch (error) {
      const failure = JSON.stringify(explain(error, details).toFailure());
      return new Response(null, { status: 502, headers: { [FAILURE_HEADER]: failure } });
    }
  }

  /**
   * For somebody who looks at the tunnel: it counts only the connections that answer.
   * `listed` is how many the table knows of. A reset drops sockets without a report, so it may be wrong.
   */
  async status(listed?: number | "some"): Promise<TunnelStatus> {
    const held = this.#connections.list().length;
    const isListedWrongly = listed === "some" ? held === 0 : listed !== undefined && listed !== held;
    if (isListedWrongly) this.#presence.changed(SPACING_MS.connection);
    const connections = await this.#connections.countAnswering();
    // The watch drops the others, if they stay silent.
    if (connections < this.#connections.list().length) this.#watch();
    return { ...this.#statusAsHeld(), connections };
  }

  /** Closes the connections of tokens older than `epoch`. An ended sandbox also loses what it stored. */
  async revoke(epoch: number, ended: boolean): Promise<void> {
    this.#revokeBefore(epoch, ended);
    if (ended) await this.ctx.storage.deleteAll();
  }

  /** Calls the connector, if it is there. A call counts as no activity, and wakes no sandbox. */
  call<Name extends CallName>(epoch: number, name: Name, input: CallInputs[Name]): Promise<CallOutcome> {
    return this.#calls.call(epoch, name, input);
  }

  /** Passes on a visitor's problem. The visitor does not wait for the connector's answer. */
  report(epoch: number, problem: ProblemReport): void {
    this.ctx.waitUntil(this.call(epoch, "problem", problem));
  }

  /** Passes on a refusal, and says whether the connector has taken it for the app's. */
  refused(epoch: number, refusal: RefusalReport): Promise<boolean> {
    return this.#calls.reportRefusal(epoch, refusal);
  }

  /** For a node of a cluster that is stopping. */
  retire(run: string): void {
    this.ctx.waitUntil(this.#connections.retire(run));
  }

  /** For a sandbox that has no Tunnel of its own yet. This object then holds only the time of the next call. */
  async wake(sandboxId: string, label: string): Promise<void> {
    await askToWake(this.env, this.#record, sandboxId, label);
    if (this.#record.nextWakeAt) await this.ctx.storage.setAlarm(this.#record.nextWakeAt);
  }

  override alarm(): Promise<void> {
    return this.ctx.storage.deleteAll();
  }

  override webSocketMessage(socket: WebSocket, message: ArrayBuffer | string): void {
    const cause = this.#connections.find(socket)?.receive(message);
    if (typeof message !== "string") this.#memory.noteIntake(message.byteLength);
    if (cause === undefined) return;
    this.#drop(socket, CLOSE.protocolError, cause);
    log("tunnel_protocol_error", { sandbox: this.#presence.sandboxId, cause });
  }

  override webSocketClose(socket: WebSocket): void {
    this.#drop(socket, 1000, "");
    // A hibernatable socket's close has to be answered, known to this instance or not.
    closeSocket(socket, 1000);
  }

  override webSocketError(socket: WebSocket): void {
    this.#drop(socket, 1011, "");
  }

  async #accept(dial: TunnelDial): Promise<Response> {
    const { 0: client, 1: server } = new WebSocketPair();
    this.#learnFrom(dial);
    await this.#connections.accept(server, dial, !dial.resume || this.#record.nextWakeAt !== null);
    this.#keepPlace();
    this.#record.nextWakeAt = null;
    // The table hears first, so that a connector which prints "Connected" can be reached. The wait for it is limited.
    const reported = this.#presence.changed(SPACING_MS.connection);
    if (reported) await Promise.race([reported, sleep(SPACING_MS.connection)]);
    const headers = { "sec-websocket-protocol": TUNNEL_PROTOCOL };
    return new Response(null, { status: 101, webSocket: client, headers });
  }

  #statusAsHeld(): TunnelStatus {
    const lastActiveAt = this.#lastActiveAt ?? this.#record.lastActiveAt;
    const held = this.#connections.list();
    const connectorVersion = held[0]?.about.version;
    return { connections: held.length, openStreams: this.#requests.open.size, connectorVersion, lastActiveAt };
  }

  /** An object cannot tell which continent it runs on. It is near its connector, so the dial's will do. */
  #learnFrom(dial: TunnelDial | null | undefined): void {
    this.#presence.sandboxId ??= dial?.sandboxId ?? this.ctx.id.name;
    noteContinent(dial?.continent);
  }

  #drop(socket: WebSocket, code: number, reason: string): void {
    this.#learnFrom(socket.deserializeAttachment());
    this.#connections.drop(socket, code, reason);
    this.#keepPlace();
    this.#presence.changed(SPACING_MS.connection);
  }

  #revokeBefore(epoch: number, ended: boolean): void {
    const before = this.#connections.list().length;
    this.#connections.revokeBefore(epoch, ended ? "the sandbox has ended" : "the connector token was replaced");
    this.#keepPlace();
    if (!ended && this.#connections.list().length < before) this.#presence.changed(SPACING_MS.connection);
  }

  #keepPlace(): void {
    keepPlace(this.env, this.#presence.sandboxId, this.#connections.list().length > 0);
  }

  #noteActivity(): void {
    this.#lastActiveAt = Date.now();
    this.#used = true;
  }

  async #forward(details: TunnelRequest, request: Request): Promise<Response> {
    if (!details.head.background) this.#noteActivity();
    const pending = await this.#requests.begin(details.lease, details.client);
    const { signal } = request;
    const done = (): void => {
      // The runtime's objects outlive a minor collection, and would keep all of the request alive with them.
      signal.removeEventListener("abort", done);
      this.#requests.finish(pending);
    };
    signal.addEventListener("abort", done);
    this.#watch();
    try {
      const { settings } = configOf(this.env);
      pending.cache = this.#connections.hashes ? CacheUse.of(details, settings) : undefined;
      if (pending.cache) details.head.held = await pending.cache.offer();
      const head = await this.#ask(pending, details, request);
      const stream = pending.stream as Stream;
      pending.answerBy = undefined;
      const build: BuildResponse = (answer) => toVisitorResponse(answer, details.policy, settings);
      if (head.status === 101 && details.head.kind === "websocket")
        return relayWebSocket(pending, head, this.#memory, build, done);
      if (details.head.kind === "tcp") return relayTcp(stream, details.head, this.#memory.windows, done);
      return relayResponse(answerOf(head, stream, pending), details, build, done);
    } catch (error) {
      done();
      throw error;
    }
  }

  /** Opens the stream and waits for its head. After a lost connection, a safe request is sent again. */
  async #ask(pending: OpenRequest, details: TunnelRequest, { body, signal }: Request): Promise<ResponseHead> {
    for (let attempt = 0; ; attempt++) {
      const connection =
        (await this.#connections.pickFor(details.epoch, details.head)) ??
        (await this.#awaitConnector(pending, details, signal));
      if (signal.aborted || pending.ended) throw new StreamReset(pending.ended ?? "cancelled");
      // An app starts later than its connector, so what is left of the hold goes to waiting for the port.
      const starting =
        details.hold && (details.hold.woken || steadyNow() - this.#connections.startedAt < details.hold.ms);
      const waitMs = starting ? Math.max(holdLeft(pending, details), 0) : 0;
      try {
        pending.stream = connection.mux.open(withAppsOwnTags(waitMs > 0 ? { ...details.head, waitMs } : details.head));
      } catch {
        throw new PortholeError("too_large", "The request's headers are too large for a tunnel.");
      }
      pending.stream.isOwn = details.head.background === true;
      try {
        pending.answerBy = steadyNow() + details.timeoutMs + waitMs;
        return await sendRequest(pending.stream, details, body, (bytes) => {
          pending.answerBy &&= Math.max(pending.answerBy, steadyNow() + details.timeoutMs);
          this.#memory.noteIntake(bytes);
        });
      } catch (error) {
        pending.stream.close();
        pending.answerBy = undefined;
        if (!connection.closed || attempt === 2 || !isSafeToRepeat(details.head)) throw error;
      }
    }
  }

  /** Gives the connector time to redial. Then asks for a wake, and waits for as long as the request may be held. */
  async #awaitConnector(pending: OpenRequest, details: TunnelRequest, signal: AbortSignal): Promise<Connection> {
    for (let ms = REDIAL_GRACE_MS; ms > 0; ms = Math.min(holdLeft(pending, details), WATCH_MS)) {
      const connection = await this.#connections.waitFor(details.epoch, ms);
      if (signal.aborted || pending.ended) throw new StreamReset(pending.ended ?? "cancelled");
      if (connection) return connection;
      // Only a visitor has a lease; the gateway's own calls wake nothing.
      if (details.lease) this.ctx.waitUntil(askToWake(this.env, this.#record, details.sandboxId, details.lease.label));
    }
    throw connectorOffline();
  }

  /** Runs only while there are open requests, or a ping is unanswered. */
  #watch(): void {
    if (this.#watching) return;
    this.#watching = true;
    setTimeout(() => {
      this.#watching = false;
      const requests = [...this.#requests.open];
      const connected = this.#connections.list().length;
      // The time that a request spends on a slow link is not the app's silence.
      for (const pending of requests)
        if (pending.answerBy && this.#connections.isBehind(pending.stream)) pending.answerBy += WATCH_MS;
      this.#connections.probe(this.#requests.timeOutSilent() ? WATCH_MS / 2 : IDLE_QUIET_MS);
      this.ctx.waitUntil(this.#leases.run(requests));

      const live = this.#connections.list().map(({ connection }) => connection);
      const dataRecords = live.reduce((sum, { mux }) => sum + mux.dataRecords, 0);
      if (dataRecords > this.#dataRecords && requests.length > 0) this.#noteActivity();
      this.#dataRecords = dataRecords;
      this.#memory.count();
      this.#keepPlace();
      for (const { cache } of requests) cache?.renew();
      if (live.length < connected) this.#presence.changed(SPACING_MS.connection);
      else if (this.#used || requests.length === 0) this.#presence.changed(SPACING_MS.activity);
      this.#used = false;
      if (requests.length > 0 || live.some(({ pingedAt }) => pingedAt !== undefined)) this.#watch();
    }, WATCH_MS);
  }
}

function answerOf(head: ResponseHead, stream: Stream, { cache, ended }: OpenRequest): Answer {
  if (ended) throw new StreamReset(ended);
  if (cache) return head.same ? cache.withKeptBody(head) : cache.keeping(head, stream);
  if (head.same) throw new StreamReset("invalid");
  return { head, source: stream };
}

function holdLeft({ startedAt }: OpenRequest, { hold }: TunnelRequest): number {
  return Math.round(startedAt + (hold?.ms ?? 0) - steadyNow());
}
