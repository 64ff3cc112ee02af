import { PortholeError } from "../../core/errors.ts";
import type { CallHandlers } from "../../tunnel/calls.ts";
import type { Problems } from "./problems/index.ts";
import type { Warming } from "./warming/index.ts";

/** The parts of the connector that its handlers use. */
interface ConnectorParts {
  problems: Problems;
  warming: Warming;
}

/** What the connector does for each of the gateway's calls. */
export function callHandlers({ problems, warming }: ConnectorParts): CallHandlers {
  return {
    problem(report) {
      if (!warming.isAboutOldHint(report)) problems.receive(report);
      return {};
    },
    warm({ port }) {
      if (typeof port !== "number") throw new PortholeError("bad_request", "port: must be a number");
      warming.review(port);
      return {};
    },
  };
}
