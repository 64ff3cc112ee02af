import type { RefusalReport } from "../../src/core/api/refusal-report.ts";
import { type Failure, PortholeError } from "../../src/core/errors.ts";
import { type CallInputs, type CallName, sendCall } from "../../src/tunnel/calls.ts";
import { RECORD } from "../../src/tunnel/frames.ts";
import { StreamReset } from "../../src/tunnel/protocol.ts";
import { unavailable } from "../../src/worker/transport/outbound.ts";
import { connectorOffline } from "../../src/worker/transport/tunnel-request.ts";
import type { Connection } from "./connection.ts";
import type { Connections } from "./connections.ts";

/** Calls have a limit of their own, so that they take no place from a visitor's request. */
const MAX_OPEN_CALLS = 256;

/** Plain data, since RPC keeps no fields of a thrown error. A result is the connector's word, and is not yet checked. */
export type CallOutcome = { result: object } | { failure: Failure };

/** Makes the gateway's calls to a connector. They never wait for one that is offline, so they wake no sandbox. */
export class ConnectorCalls {
  readonly #connections: Connections;
  #open = 0;

  constructor(connections: Connections) {
    this.#connections = connections;
  }

  async call<Name extends CallName>(epoch: number, name: Name, input: CallInputs[Name]): Promise<CallOutcome> {
    const connection = this.#connections.pick(epoch);
    if (!connection) return { failure: connectorOffline().toFailure() };
    if (this.#open >= MAX_OPEN_CALLS) return { failure: tooManyCalls().toFailure() };
    this.#open++;
    try {
      return { result: await this.#send(connection, name, input) };
    } catch (error) {
      return { failure: explain(error).toFailure() };
    } finally {
      this.#open--;
    }
  }

  async reportRefusal(epoch: number, refusal: RefusalReport): Promise<boolean> {
    // A program elsewhere is a stranger's, and the connector never hears of it.
    const isFromSandbox = this.#connections.list().some(({ about }) => about.client === refusal.client);
    if (refusal.reason === "program" && !isFromSandbox) return false;
    const outcome = await this.call(epoch, "refused", refusal);
    return "result" in outcome && "believed" in outcome.result && outcome.result.believed === true;
  }

  async #send(connection: Connection, name: CallName, input: object): Promise<object> {
    // A connector from before there were calls takes this one as a notice, and would close on a call's `open`.
    if (name === "problem" && !this.#connections.takesCalls(connection)) {
      connection.mux.sendNotice(RECORD.problem, input);
      return {};
    }
    await this.#connections.awaitHello(connection);
    if (!this.#connections.takesCalls(connection)) throw new StreamReset("refused");
    return sendCall(connection.mux.openCall(name), input);
  }
}

function tooManyCalls(): PortholeError {
  return new PortholeError("rate_limited", "The sandbox's connector has too many calls to answer.", 1);
}

function explain(error: unknown): PortholeError {
  if (error instanceof PortholeError) return error;
  switch (error instanceof StreamReset ? error.code : "invalid") {
    case "refused":
      return new PortholeError("conflict", "The sandbox's connector is too old for this. Upgrade it.");
    case "timeout":
      return unavailable("The sandbox's connector did not answer in time.");
    case "too_large":
      return unavailable("The call, or the connector's answer, is too large.");
    case "lost":
      return connectorOffline();
    default:
      return unavailable("The sandbox's connector gave no valid answer.");
  }
}
