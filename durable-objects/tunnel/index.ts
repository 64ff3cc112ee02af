import { DurableObject } from "cloudflare:workers";
import { PortholeError } from "../../src/core/errors.ts";
import { messageBudget } from "../../src/tunnel/messages.ts";
import { CLOSE, isSafeToRepeat, type ResponseHead, StreamReset, TUNNEL_PROTOCOL } from "../../src/tunnel/protocol.ts";
import type { Stream } from "../../src/tunnel/stream.ts";
import { configOf, type Env } from "../../src/worker/bindings/env.ts";
import { log } from "../../src/worker/logging/log.ts";
import { type BuildResponse, toVisitorResponse } from "../../src/worker/transport/responses.ts";
import {
  connectorOffline,
  DETAILS_HEADER,
  DIAL_URL,
  FAILURE_HEADER,
  type TunnelCall,
} from "../../src/worker/transport/tunnel-call.ts";
import { withAppsOwnTags } from "./compression.ts";
import { closeSocket } from "./connection.ts";
import { Connections } from "./connections.ts";
import { type Exchange, Exchanges } from "./exchanges.ts";
import { LeaseCheck } from "./leases.ts";
import { TunnelRecord } from "./record.ts";
import { explain, sendRequest } from "./request.ts";
import { relayResponse } from "./response.ts";
import { relayTcp } from "./tcp.ts";
import { askToWake } from "./wake.ts";
import { relayWebSocket } from "./websocket.ts";

/** Covers a connector's redial, without keeping a visitor long from the waiting page. */
const REDIAL_GRACE_MS = 3000;
const WATCH_MS = 2000;
/** How long a connection may be quiet before it is pinged, when no request waits on it. */
const IDLE_QUIET_MS = 30_000;

export interface TunnelStatus {
  connections: number;
  openStreams: number;
  lastActiveAt: number | null;
}

/** One sandbox's connector, and the streams on it. Without streams it has no timer, and hibernates. */
export class Tunnel extends DurableObject<Env> {
  readonly #connections = new Connections(this.ctx);
  readonly #exchanges = new Exchanges();
  readonly #messages = messageBudget();
  readonly #record = new TunnelRecord(this.ctx.storage);
  readonly #leases = new LeaseCheck(this.env, this.ctx);
  #watching = false;
  #dataRecords = 0;

  override async fetch(request: Request): Promise<Response> {
    const details = JSON.parse(request.headers.get(DETAILS_HEADER) as string);
    if (request.url === DIAL_URL) {
      const { 0: client, 1: server } = new WebSocketPair();
      this.#connections.accept(server, details);
      this.#record.nextWakeAt = null;
      const headers = { "sec-websocket-protocol": TUNNEL_PROTOCOL };
      return new Response(null, { status: 101, webSocket: client, headers });
    }
    try {
      return await this.#carry(details, request);
    } catch (error) {
      const failure = JSON.stringify(explain(error, details).toFailure());
      return new Response(null, { status: 502, headers: { [FAILURE_HEADER]: failure } });
    }
  }

  status(): TunnelStatus {
    const connections = this.#connections.list().length;
    return { connections, openStreams: this.#exchanges.open.size, lastActiveAt: this.#record.lastActiveAt };
  }

  /** Closes the connections of tokens older than `epoch`. An ended sandbox also loses what it stored. */
  async revoke(epoch: number, ended: boolean): Promise<void> {
    this.#connections.revokeBefore(epoch, ended ? "the sandbox has ended" : "the connector token was replaced");
    if (ended) await this.#record.erase();
  }

  override webSocketMessage(socket: WebSocket, message: ArrayBuffer | string): void {
    const cause = this.#connections.find(socket)?.receive(message);
    if (cause === undefined) return;
    this.#connections.drop(socket, CLOSE.protocolError, cause);
    log("tunnel_protocol_error", { sandbox: this.ctx.id.name, cause });
  }

  override webSocketClose(socket: WebSocket): void {
    this.#connections.drop(socket, 1000, "");
    // A hibernatable socket's close has to be answered, known to this instance or not.
    closeSocket(socket, 1000);
  }

  override webSocketError(socket: WebSocket): void {
    this.#connections.drop(socket, 1011, "");
  }

  async #carry(call: TunnelCall, request: Request): Promise<Response> {
    this.#record.noteActivity();
    const exchange = await this.#exchanges.begin(call.lease);
    const done = (): void => this.#exchanges.finish(exchange);
    request.signal.addEventListener("abort", done);
    this.#watch();
    try {
      const head = await this.#ask(exchange, call, request);
      const stream = exchange.stream as Stream;
      exchange.answerBy = undefined;
      const build: BuildResponse = (answer) => toVisitorResponse(answer, call.policy, configOf(this.env).settings);
      if (head.status === 101 && call.head.kind === "websocket")
        return relayWebSocket(stream, head, this.#messages, build, done);
      if (call.head.kind === "tcp") return relayTcp(stream, call.head, this.#connections.budget, done);
      return relayResponse(stream, head, call, build, done);
    } catch (error) {
      done();
      throw error;
    }
  }

  /** Opens the stream and waits for its head. After a lost connection, a safe request is sent again. */
  async #ask(exchange: Exchange, call: TunnelCall, { body, signal }: Request): Promise<ResponseHead> {
    for (let attempt = 0; ; attempt++) {
      const connection =
        this.#connections.pick(call.epoch) ?? (await this.#connections.waitFor(call.epoch, REDIAL_GRACE_MS));
      if (signal.aborted) throw new StreamReset("cancelled");
      if (!connection) {
        // Only a visitor has a lease; the gateway's own calls wake nothing.
        if (call.lease) this.ctx.waitUntil(askToWake(this.env, this.#record, call.sandboxId, call.lease.label));
        throw connectorOffline();
      }
      try {
        exchange.stream = connection.mux.open(withAppsOwnTags(call.head));
      } catch {
        throw new PortholeError("too_large", "The request's headers are too large for a tunnel.");
      }
      try {
        exchange.answerBy = Date.now() + call.timeoutMs;
        return await sendRequest(exchange.stream, call, body, () => {
          exchange.answerBy &&= Date.now() + call.timeoutMs;
        });
      } catch (error) {
        exchange.stream.close();
        exchange.answerBy = undefined;
        if (!connection.closed || attempt === 2 || !isSafeToRepeat(call.head)) throw error;
      }
    }
  }

  /** Runs only while there are exchanges, or a ping is unanswered. */
  #watch(): void {
    if (this.#watching) return;
    this.#watching = true;
    setTimeout(() => {
      this.#watching = false;
      const exchanges = [...this.#exchanges.open];
      this.#connections.probe(this.#exchanges.timeOutSilent() ? WATCH_MS / 2 : IDLE_QUIET_MS);
      this.ctx.waitUntil(this.#leases.run(exchanges));

      const live = this.#connections.list().map(({ connection }) => connection);
      const dataRecords = live.reduce((sum, { mux }) => sum + mux.dataRecords, 0);
      if (dataRecords > this.#dataRecords && exchanges.length > 0) this.#record.noteActivity();
      this.#dataRecords = dataRecords;
      if (exchanges.length > 0 || live.some(({ pingedAt }) => pingedAt !== undefined)) this.#watch();
    }, WATCH_MS);
  }
}
