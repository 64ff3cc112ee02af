import { PortholeError } from "../../core/errors.ts";
import type { CallHandlers } from "../../tunnel/calls.ts";
import type { Problems } from "./problems/index.ts";
import { readRefusal } from "./problems/refusals.ts";
import { type DialPolicy, isListening, mayDial } from "./relay/destinations.ts";
import type { Warming } from "./warming/index.ts";

/** The parts of the connector that its handlers use. */
interface ConnectorParts {
  problems: Problems;
  warming: Warming;
  policy: DialPolicy;
}

/** What the connector does for each of the gateway's calls. */
export function callHandlers({ problems, warming, policy }: ConnectorParts): CallHandlers {
  return {
    problem(report) {
      if (!warming.isAboutOldHint(report)) problems.receive(report);
      return {};
    },
    async refused(report) {
      const symptom = readRefusal(checkPort(report.port), report);
      return { believed: !!symptom && (await problems.add(symptom)) === true };
    },
    warm({ port }) {
      warming.review(checkPort(port));
      return {};
    },
    async listening(input) {
      const port = checkPort(input.port);
      return { listening: mayDial(port, policy) && (await isListening(port, policy)) };
    },
  };
}

function checkPort(port: unknown): number {
  if (typeof port === "number" && Number.isInteger(port) && port > 0 && port < 65536) return port;
  throw new PortholeError("bad_request", "port: must be a port's number");
}
