import { type OpenHead, type ResetCode, StreamReset } from "../../tunnel/protocol.ts";
import type { Stream } from "../../tunnel/stream.ts";
import { joinSocket } from "../io/stream-pipes.ts";
import { type DialPolicy, dial } from "./destinations.ts";
import { HttpRelay } from "./http.ts";
import { relayWebSocket } from "./websocket.ts";

/** How a request went, once its response has begun or failed to. */
export interface RequestReport {
  head: OpenHead;
  outcome: number | ResetCode;
  ms: number;
}

/** Serves each stream that the edge opens, by its kind. */
export class Relay {
  readonly #policy: DialPolicy;
  readonly #http: HttpRelay;
  readonly #onRequest: ((report: RequestReport) => void) | undefined;

  constructor(policy: DialPolicy, onRequest?: (report: RequestReport) => void) {
    this.#policy = policy;
    this.#http = new HttpRelay(policy);
    this.#onRequest = onRequest;
  }

  async serve(stream: Stream, head: OpenHead): Promise<void> {
    const started = Date.now();
    let reported = false;
    const report = (outcome: RequestReport["outcome"]): void => {
      if (!reported) this.#onRequest?.({ head, outcome, ms: Date.now() - started });
      reported = true;
    };
    try {
      if (head.kind === "http") await this.#http.relay(stream, head, report);
      else if (head.kind === "tcp") await this.#relayTcp(stream, head, report);
      else await relayWebSocket(stream, head, this.#policy, report);
      stream.close();
    } catch (error) {
      const code = error instanceof StreamReset ? (error.code as ResetCode) : "broken";
      report(code);
      stream.close(code);
    }
  }

  close(): void {
    this.#http.close();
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
