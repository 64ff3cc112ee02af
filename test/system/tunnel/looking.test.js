import { afterAll, beforeAll, test } from "vitest";
import { startGateway } from "../../support/gateway.js";
import { startNetwork } from "../../support/network.js";
import { connectSandbox } from "../../support/tunnel.js";

// These wait for the Tunnel's real timers, so they run side by side.
const options = { concurrent: true, timeout: 90_000 };
const WITHIN = { timeout: 30_000, interval: 250 };

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.stop());

const get = async (path) => (await gateway.api("GET", path)).json;
const isListedAsConnected = async ({ id }) => (await get(`/v1/sandboxes?search=${id}`)).items[0].connected;

async function sandbox({ onTestFinished }, env) {
  const box = await connectSandbox(gateway, {}, { env });
  onTestFinished(() => box.connector.stop("SIGKILL"));
  return box;
}

test("a frozen connector is offline for whoever looks at its sandbox, and then in lists", options, async (context) => {
  const box = await sandbox(context);
  box.connector.child.kill("SIGSTOP");
  await context.expect.poll(box.status, WITHIN).toMatchObject({ connected: false, connections: 0 });
  await context.expect.poll(() => isListedAsConnected(box), WITHIN).toBe(false);
});

test("a connector whose network is cut is offline for whoever looks at a preview", options, async (context) => {
  const network = await startNetwork(gateway.port);
  context.onTestFinished(() => network.stop());
  const box = await sandbox(context, { PORTHOLE_URL: network.url });
  const { id } = await box.expose({ port: 3000 });
  context.expect((await get(`/v1/previews/${id}`)).connected).toBe(true);
  network.down = true;
  network.silence();
  await context.expect.poll(() => get(`/v1/previews/${id}`), WITHIN).toMatchObject({ connected: false });
});

test("a preview is as connected as the tunnel that it leads through", options, async (context) => {
  const [own, carrier] = await Promise.all([sandbox(context), sandbox(context)]);
  const { id } = await own.expose({ port: 3000, via: `tunnel:${carrier.id}`, upstream: "http://127.0.0.1:3000" });
  context.expect((await get(`/v1/previews/${id}`)).connected).toBe(true);
  carrier.connector.child.kill("SIGSTOP");
  await context.expect.poll(() => get(`/v1/previews/${id}`), WITHIN).toMatchObject({ connected: false });
});

test("a connector that is slow to answer a look keeps its connections", options, async (context) => {
  const box = await sandbox(context);
  box.connector.child.kill("SIGSTOP");
  await context.expect.poll(box.status, WITHIN).toMatchObject({ connected: false });
  box.connector.child.kill("SIGCONT");
  await context.expect.poll(box.status, WITHIN).toMatchObject({ connections: 2 });
  context.expect(box.connector.stderr.match(/Connected|closed/g)).toEqual(["Connected"]);
});
