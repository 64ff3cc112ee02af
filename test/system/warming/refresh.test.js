// The connector's part runs in this process, so that the test can move its clock.
import { expect, onTestFinished, test, vi } from "vitest";
import { Porthole } from "../../../src/client/index.ts";
import { Connector } from "../../../src/node/connector/connector.ts";
import { gateway, gatewayPerFile } from "../../support/per-file.js";
import { hintsOf, untilWarmed } from "./setup.js";
import { smallApp, startSite } from "./site.js";

gatewayPerFile();

test("a visit to a page that was walked over a minute ago has it walked again", async () => {
  const site = await startSite(smallApp());
  const client = new Porthole({ url: gateway.url, token: gateway.env.PORTHOLE_TOKEN });
  const { id, connectorToken } = await client.sandboxes.create();
  const preview = await client.sandbox(id).expose({ port: site.port, sharing: "public", warm: true });
  const connector = new Connector({ url: gateway.url, token: connectorToken, policy: { allow: [] }, onState() {} });
  const running = connector.run();
  onTestFinished(() => {
    connector.stop();
    return running;
  });
  await untilWarmed(site, "/c.js");

  Object.assign(site.files, { "/b.js": 'import "./d.js";', "/d.js": "" });
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now() + 61_000);
  onTestFinished(() => clock.mockRestore());
  // A visit during the first round starts no other, and visits that follow closely would keep the walk waiting.
  await expect.poll(() => hintsOf(preview.url), { interval: 2500 }).toContain("/d.js");
});
