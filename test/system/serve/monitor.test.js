import { afterAll, beforeAll, expect, test } from "vitest";
import { workerdOf } from "../../../scripts/lib/measure.mjs";
import { freePort } from "../../../scripts/lib/processes.mjs";
import { startApp } from "../../support/app.js";
import { ADMIN, startGateway } from "../../support/gateway.js";
import { send } from "../../support/http.js";
import { connectSandbox } from "../../support/tunnel.js";

let gateway;
let app;
let box;
let monitor;
beforeAll(async () => {
  const address = `127.0.0.1:${await freePort()}`;
  [gateway, app] = await Promise.all([startGateway({ args: ["--monitor-addr", address] }), startApp()]);
  box = await connectSandbox(gateway);
  monitor = (path) => send(`http://${address}${path}`);
});
afterAll(() => Promise.all([gateway.stop(), app.stop(), box.connector.stop()]));

async function samples() {
  const lines = (await monitor("/metrics")).text.split("\n").filter((line) => /^\w/.test(line));
  return Object.fromEntries(lines.map((line) => line.split(" ")).map(([name, value]) => [name, Number(value)]));
}

test("metrics count what happened, and name no preview", async () => {
  const { url } = await box.expose({ port: app.port, label: "confidential", sharing: "public" });
  await gateway.sync([{ label: "broken" }]);
  await Promise.all([send(url), send(url), send(gateway.origin("unknown"))]);
  await expect.poll(samples).toMatchObject({
    porthole_ready: 1,
    porthole_table_up: 1,
    porthole_previews: 1,
    porthole_connected_sandboxes: 1,
    porthole_skipped_routes: 1,
    'porthole_requests_total{app="preview",status="200",error=""}': 2,
    'porthole_requests_total{app="preview",status="404",error="not_found"}': 1,
    'porthole_response_seconds_bucket{app="preview",le="+Inf"}': 3,
  });
  expect(JSON.stringify(await samples())).not.toContain("confidential");
});

test("a sleeping sandbox is counted apart from a closed port", async () => {
  const asleep = (await gateway.api("POST", "/v1/sandboxes")).json;
  const exposed = await gateway.api("POST", `/v1/sandboxes/${asleep.id}/previews`, { port: 1, sharing: "public" });
  const closed = await box.expose({ port: await freePort(), sharing: "public" });
  await Promise.all([send(exposed.json.url), send(exposed.json.url), send(closed.url)]);
  expect(await samples()).toMatchObject({
    'porthole_unavailable_total{cause="offline"}': 2,
    'porthole_unavailable_total{cause="port_closed"}': 1,
    'porthole_unavailable_total{cause="tunnel"}': 0,
    'porthole_unavailable_total{cause="app"}': 0,
  });
});

test("the public listener has neither /metrics nor /readyz, even for the admin", async () => {
  for (const origin of [gateway.url, gateway.origin("api")]) {
    for (const path of ["/metrics", "/readyz"])
      expect((await send(origin + path, { headers: { authorization: `Bearer ${ADMIN}` } })).status).toBe(404);
  }
});

test("a node is not ready while its workerd does not answer", async () => {
  const workerd = workerdOf(gateway.process);
  await expect.poll(async () => (await monitor("/readyz")).status).toBe(200);
  process.kill(workerd, "SIGSTOP");
  const [ready, metrics] = await Promise.all([monitor("/readyz"), samples()]).finally(() =>
    process.kill(workerd, "SIGKILL"),
  );
  expect(ready.status).toBe(503);
  expect(metrics).toMatchObject({ porthole_ready: 0, porthole_table_up: 0 });
  await expect.poll(samples).toMatchObject({ porthole_ready: 1, porthole_workerd_restarts_total: 1 });
});
