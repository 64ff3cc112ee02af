import { afterAll, beforeAll } from "vitest";
import { browserPerFile } from "../../support/browser.js";
import { startGatewayElsewhere } from "../../support/elsewhere.js";
import { connectSandbox } from "../../support/tunnel.js";

/** A gateway over TLS, a connected sandbox, and a browser that can reach neither but by a preview's address. */
export function stagePerFile(options) {
  const stage = {};
  stage.newPage = browserPerFile(() => stage.gateway);
  beforeAll(async () => {
    stage.gateway = await startGatewayElsewhere(options);
    stage.box = await connectSandbox(stage.gateway, { maxPorts: 100 });
  });
  afterAll(() => Promise.all([stage.gateway.stop(), stage.box.connector.stop()]));
  return stage;
}

export const heading = (page, name) => page.getByRole("heading", { name, level: 1 }).waitFor();

export async function enterPin(page, pin) {
  await page.getByLabel("PIN", { exact: true }).fill(pin);
  await page.getByRole("button", { name: "Open the preview" }).click();
}

export const wrongPin = (pin) => (pin === "000000" ? "000001" : "000000");
