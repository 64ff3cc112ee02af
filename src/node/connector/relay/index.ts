import { headerOf, type OpenHead, type ResetCode, StreamReset } from "../../../tunnel/protocol.ts";
import type { Stream } from "../../../tunnel/stream.ts";
import { joinSocket } from "../../io/stream-pipes.ts";
import { Apps } from "./apps.ts";
import { awaitPort, type DialPolicy, dial } from "./destinations.ts";
import { HttpRelay, type PreloadsFor } from "./http.ts";
import { RecentRequests } from "./recent-requests.ts";
import { RequestBody } from "./request-body.ts";
import { relayWebSocket } from "./websocket.ts";

/** How a request went, once its response has begun or failed to. */
export interface RequestReport {
  head: OpenHead;
  outcome: number | ResetCode;
  ms: number;
}

/** Serves each stream that the edge opens, by its kind. */
export class Relay {
  /** Asked for every HTTP response. */
  preloadsFor: PreloadsFor | undefined;
  /** Is told when a visitor meets a closed port. */
  onClosedPort: ((port: number) => void) | undefined;
  readonly recent: RecentRequests = new RecentRequests();
  readonly #policy: DialPolicy;
  readonly #apps: Apps;
  readonly #http: HttpRelay;

  constructor(policy: DialPolicy) {
    this.#policy = policy;
    this.#apps = new Apps(policy);
    this.#http = new HttpRelay(this.#apps, (head, status) => this.preloadsFor?.(head, status));
  }

  async serve(stream: Stream, head: OpenHead, onRequest?: (report: RequestReport) => void): Promise<void> {
    const started = Date.now();
    const asked = this.recent.begin(head, started);
    let reported = false;
    const report = (outcome: RequestReport["outcome"]): void => {
      if (!reported) onRequest?.({ head, outcome, ms: Date.now() - started });
      if (typeof outcome === "number") this.recent.noteAnswer(head.to, started);
      reported = true;
    };
    try {
      if (head.waitMs) await awaitPort(head.to, this.#policy, head.waitMs, () => !!stream.failure);
      await (head.kind === "tcp" ? this.#relayTcp(stream, head, report) : this.#relayWeb(stream, head, report));
      stream.close();
    } catch (error) {
      const code = error instanceof StreamReset ? (error.code as ResetCode) : "broken";
      report(code);
      stream.close(code);
      if (code === "port_closed" && isVisitors(head)) this.onClosedPort?.(head.to as number);
    }
    if (asked) asked.endedAt = Date.now();
  }

  speaksTls(to: OpenHead["to"]): boolean {
    return this.#apps.speaksTls(to);
  }

  close(): void {
    this.#http.close();
  }

  /** Speaks plain HTTP, and TLS to a port that turns out to want it. */
  async #relayWeb(stream: Stream, head: OpenHead, report: (status: number) => void): Promise<void> {
    const body = new RequestBody(stream);
    const stopMakingWay = head.kind === "websocket" ? this.#http.makeWay(head.to) : undefined;
    let mayTryTls = !this.#apps.speaksTls(head.to);
    const onStatus = (status: number): void => {
      mayTryTls = false;
      stopMakingWay?.();
      report(status);
    };
    const attempt = (): Promise<void> =>
      head.kind === "http"
        ? this.#http.relay(stream, head, body, onStatus)
        : relayWebSocket(stream, head, this.#apps, onStatus);
    try {
      await attempt();
    } catch (error) {
      const unanswered = !(error instanceof StreamReset) || error.code === "broken" || error.code === "invalid";
      // A server that speaks TLS cannot have read the first attempt, so any method is safe to send again.
      const again =
        mayTryTls && unanswered && !stream.failure && (await this.#apps.probeTls(head.to).catch(unlessInvalid));
      if (!again || !body.canRestart) throw error;
      await attempt();
    } finally {
      stopMakingWay?.();
    }
  }

  async #relayTcp(stream: Stream, { to }: OpenHead, onStatus: (status: number) => void): Promise<void> {
    if (typeof to !== "number") throw new StreamReset("refused");
    const socket = await dial(to, this.#policy);
    socket.allowHalfOpen = true;
    stream.sendHead({ status: 101, headers: [] });
    onStatus(101);
    await joinSocket(socket, stream);
  }
}

/** The connector's own requests name no client. */
function isVisitors({ kind, headers, background }: OpenHead): boolean {
  return !background && (kind === "tcp" || headerOf(headers, "x-forwarded-for") !== undefined);
}

/** A failed probe leaves the first error standing, unless it has found a port that speaks only HTTP/2. */
function unlessInvalid(error: StreamReset): false {
  if (error.code === "invalid") throw error;
  return false;
}
