import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, test } from "vitest";
import { builtWorker, startBareWorkerd } from "../../../scripts/lib/bare-workerd.mjs";
import { startApp } from "../../support/app.js";
import { startGateway } from "../../support/gateway.js";
import { connectSocket, send } from "../../support/http.js";
import { startNetwork } from "../../support/network.js";
import { connectSandbox } from "../../support/tunnel.js";

// Real timers of the runtime and the connector are the subject here, so these sleep, and run side by side.
// IDLE_SECONDS=300 makes the first two tests of minutes.
const IDLE_MS = Number(process.env.IDLE_SECONDS ?? 35) * 1000;
const options = { concurrent: true, timeout: IDLE_MS + 90_000 };

/** Added to the bundle: logs each new instance of a Tunnel. Hibernation ends one, and the next call makes another. */
const INSTANCE_PROBE = `
{ const { fetch } = Tunnel.prototype;
  const seen = new WeakSet();
  Tunnel.prototype.fetch = function (request) {
    if (!seen.has(this)) console.log(JSON.stringify({ event: "tunnel_instance" }));
    seen.add(this);
    return fetch.call(this, request);
  }; }`;

let gateway;
let app;
beforeAll(async () => {
  [gateway, app] = await Promise.all([startGateway({ env: { PORTHOLE_UPSTREAM_TIMEOUT_SECONDS: "30" } }), startApp()]);
});
afterAll(() => Promise.all([gateway.stop(), app.stop()]));

async function sandbox({ onTestFinished }, { on = gateway, env } = {}) {
  const box = await connectSandbox(on, {}, { env });
  onTestFinished(() => box.connector.stop("SIGKILL"));
  return { ...box, url: (await box.expose({ port: app.port, sharing: "public" })).url };
}

test("an idle WebSocket stays open, direct and tunnelled", options, async (context) => {
  await gateway.sync([
    { label: "idle", sandboxID: "s", port: 1, upstream: `http://127.0.0.1:${app.port}`, sharing: "public" },
  ]);
  const sockets = await Promise.all(
    [(await sandbox(context)).url, gateway.origin("idle")].map((url) => connectSocket(url)),
  );
  await sleep(IDLE_MS);
  for (const socket of sockets) {
    await socket.next();
    socket.send("still here");
    context.expect(await Promise.race([socket.next(), socket.closed])).toBe("still here");
    socket.close();
  }
});

test("an idle tunnel hibernates, and then serves again on the same connections", options, async (context) => {
  const probed = await startBareWorkerd(builtWorker() + INSTANCE_PROBE);
  context.onTestFinished(() => probed.stop());
  const instances = () => probed.log().match(/"tunnel_instance"/g)?.length;
  const { url, connector } = await sandbox(context, { on: probed });
  await send(url);
  await context.expect.poll(instances).toBe(1);
  // Asking whether it has hibernated would keep it awake. Its last timer takes 10 s, and the runtime waits 10 s more.
  await sleep(IDLE_MS);
  context.expect((await send(url, { method: "POST", body: "x" })).status).toBe(200);
  await context.expect.poll(instances).toBe(2);
  context.expect(connector.stderr.match(/Connected|closed/g)).toEqual(["Connected"]);
});

test("after hibernation, the first look tells a frozen connector from a healthy one", options, async (context) => {
  const [frozen, healthy] = await Promise.all([sandbox(context), sandbox(context)]);
  frozen.connector.child.kill("SIGSTOP");
  await sleep(IDLE_MS);
  // A list does not wake the tunnel, so it cannot know.
  const { items } = (await gateway.api("GET", `/v1/sandboxes?search=${frozen.id}`)).json;
  context.expect(items).toMatchObject([{ connected: true }]);
  context.expect(await frozen.status()).toMatchObject({ connected: false });
  context.expect(await healthy.status()).toMatchObject({ connections: 2 });
});

test("a link that goes silent heals by itself, and the GET that met it is served", options, async (context) => {
  const network = await startNetwork(gateway.port);
  context.onTestFinished(() => network.stop());
  const { url } = await sandbox(context, { env: { PORTHOLE_URL: network.url } });
  network.silence();
  context.expect((await send(url)).status).toBe(200);
});

test("a connector that stays frozen is reported as offline", options, async (context) => {
  const { url, connector, status } = await sandbox(context);
  connector.child.kill("SIGSTOP");
  context.expect((await send(url)).json.error.message).toContain("offline");
  context.expect(await status()).toMatchObject({ connected: false, openStreams: 0 });
});
