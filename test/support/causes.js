// For tests of the causes that the connector names: a visitor who is elsewhere, and an agent inside the sandbox.
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { browserPerFile } from "./browser.js";
import { startGatewayElsewhere } from "./elsewhere.js";
import { connectSandbox } from "./tunnel.js";

/** Starts one gateway and one browser for the calling file. */
export function causesPerFile(options) {
  const stage = { newPage: browserPerFile(() => stage.gateway), newAgent: (input) => newAgent(stage.gateway, input) };
  beforeAll(async () => {
    stage.gateway = await startGatewayElsewhere(options);
  });
  afterAll(() => stage.gateway.stop());
  return stage;
}

/** A new sandbox, as its agent sees it through the guest API. */
async function newAgent(gateway, input) {
  const box = await connectSandbox(gateway, input);
  onTestFinished(() => box.connector.stop());
  const problems = async () => (await box.ask("GET problems")).json.items;
  const causes = async () => (await problems()).map(({ cause }) => cause);
  return {
    ...box,
    exposeFromOutside: box.expose,
    expose: async (body) => (await box.ask("POST expose", body)).json,
    problems,
    /** Waits until this cause is all that is listed, and gives its problem. */
    async onlyProblem(cause) {
      await expect.poll(causes).toEqual([cause]);
      return (await problems())[0];
    },
    expectNoProblems: () => expect.poll(causes).toEqual([]),
  };
}
