import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { workerdOf } from "../../../scripts/lib/measure.mjs";
import { freePort, start } from "../../../scripts/lib/processes.mjs";
import { startApp } from "../../support/app.js";
import { moveClock, withMovableClock } from "../../support/clock.js";
import { startGateway } from "../../support/gateway.js";
import { connectSocket, open, send } from "../../support/http.js";
import { newMonitor } from "../../support/metrics.js";
import { startMiniflare } from "../../support/miniflare.js";
import { startNetwork } from "../../support/network.js";
import { objectsOf, startLoad, withProbes } from "../../support/probes.js";
import { newClient, startScriptedProvider } from "../../support/scripted-provider.js";
import { connectSandbox, startConnector } from "../../support/tunnel.js";

let app;
beforeAll(async () => {
  app = await startApp();
});
afterAll(() => app.stop());

/** A gateway, a tunnel, and visitors who keep coming. */
async function underLoad(port = app.port, viaNetwork = false) {
  const gateway = await startGateway();
  const network = await startNetwork(gateway.port);
  const box = await connectSandbox(gateway, {}, { env: viaNetwork ? { PORTHOLE_URL: network.url } : {} });
  const { shareUrl } = await box.expose({ port });
  const load = startLoad(shareUrl);
  onTestFinished(() => Promise.all([load.stop(), gateway.stop(), box.connector.stop(), network.stop()]));
  await load.recovers();
  const expectClean = async (...tolerated) => {
    await load.recovers();
    for (const outcome of await load.stop()) expect(outcome).toBeOneOf(["200", ...tolerated]);
    await expect.poll(box.status).toMatchObject({ connections: 2, openStreams: 0 });
  };
  return { gateway, network, box, shareUrl, load, expectClean };
}

test("kill -9 of the gateway during syncs and writes loses no acknowledged write and leaves no sync half applied", async () => {
  const { gateway, load, expectClean } = await underLoad();
  const set = (port) =>
    JSON.stringify(Array.from({ length: 6000 }, (_, i) => ({ label: `r${i}`, sandboxID: "s", port, via: "tunnel:s" })));
  const acknowledged = { generation: 1, sandboxes: [] };
  await gateway.sync(set(1));
  let sent = 1;
  async function keepSyncing() {
    while ((await gateway.sync(set(++sent))).status === 200) acknowledged.generation = sent;
  }
  async function keepCreating() {
    for (let i = 0; i < 2000; i++) acknowledged.sandboxes.push((await gateway.api("POST", "/v1/sandboxes")).json.id);
  }

  for (const [round, delayMs] of [40, 150, 330, 700].entries()) {
    const writers = Promise.allSettled([keepSyncing(), keepCreating()]);
    // This waits for nothing: the delays make the kill fall at a different point of a sync in each round.
    await sleep(delayMs);
    // On a busy machine, no delay is long enough for a write to get past the syncs.
    if (round === 3) await expect.poll(() => acknowledged.sandboxes.length).toBeGreaterThan(0);
    // Alternately workerd alone, which serve starts again, and serve itself.
    if (round % 2 === 0) process.kill(workerdOf(gateway.process), "SIGKILL");
    else await gateway.stop("SIGKILL");
    await writers;
    if (round % 2 === 1) await gateway.start();
    await load.recovers();

    const backup = (await gateway.api("GET", "/v1/export")).text;
    const generations = [...backup.matchAll(/"route:r\d+".*?port\\":(\d+)/g)].map(([, port]) => Number(port));
    expect(generations.length).toBe(6000);
    expect(new Set(generations).size).toBe(1);
    expect(generations[0]).toBeGreaterThanOrEqual(acknowledged.generation);
    expect(acknowledged.sandboxes.filter((id) => !backup.includes(`"${id}"`))).toEqual([]);
  }
  await expectClean("502", "broken");
});

test("a large sync that kill -9 cuts off is finished, and counted", async () => {
  const monitor = await newMonitor();
  const gateway = await startGateway({ args: monitor.flags });
  onTestFinished(() => gateway.stop());
  const workerd = workerdOf(gateway.process);
  const routes = Array.from({ length: 30_000 }, (_, i) => ({
    label: `r${i}`,
    sandboxID: "s",
    port: 1,
    via: "tunnel:s",
  }));
  const outcome = gateway.sync(routes).catch(() => "cut off");
  const firstRoutes = async () => (await gateway.api("GET", "/v1/routes?limit=1")).json.items;
  await expect.poll(firstRoutes, { interval: 1 }).toHaveLength(1);
  process.kill(workerd, "SIGKILL");
  expect(await outcome).toBe("cut off");
  await expect.poll(monitor.samples).toMatchObject({ porthole_synced_routes: routes.length });
});

test("kill -9 of the connector breaks what is open, visibly, and a new one takes over", async () => {
  const { gateway, box, shareUrl, expectClean } = await underLoad();
  const [socket, download] = await Promise.all([connectSocket(shareUrl), open(`${shareUrl}/bytes?blocks=16384`)]);
  await box.connector.stop("SIGKILL");
  await expect(download.toArray()).rejects.toThrow("aborted");
  expect((await socket.closed)[0]).toBe(1011);
  box.connector = startConnector(gateway, box);
  await expectClean("502");
});

test("kill -9 of the app gives 502s until it is back", async () => {
  const port = await freePort();
  const source = `require("http").createServer((q, s) => q.url === "/events" ? s.write("x") : s.end("ok")).listen(${port}, "127.0.0.1")`;
  let server = start(process.execPath, ["-e", source]);
  onTestFinished(() => server.stop());
  const { shareUrl, load, expectClean } = await underLoad(port);
  const events = await open(`${shareUrl}/events`);
  const outcome = events.toArray().catch((error) => error.message);
  await server.stop("SIGKILL");
  expect(await outcome).toBe("aborted");
  await expect.poll(() => load.counts[502]).toBeGreaterThan(0);
  server = start(process.execPath, ["-e", source]);
  await expectClean("502");
});

test("a link that goes silent under load heals by itself", async () => {
  const { network, shareUrl, expectClean } = await underLoad(app.port, true);
  const socket = await connectSocket(shareUrl);
  network.silence();
  expect((await socket.closed)[0]).toBe(1011);
  await expectClean("502");
});

test("each kind of object can be evicted, or crash, under load", async () => {
  const idp = await startScriptedProvider();
  const gateway = await startMiniflare({
    env: { ...idp.env, PORTHOLE_ROUTE_CACHE_SECONDS: "1" },
    wrap: (source) => withMovableClock(withProbes(source)),
  });
  const box = await connectSandbox(gateway, { orgId: "acme" });
  const { url } = await box.expose({ port: app.port });
  const client = newClient();
  const grant = await client.open(url, "/__mitos_auth/cb");
  await client.step(grant);
  const load = startLoad(url, { headers: { cookie: client.cookiesFor(url).join("; ") } });
  onTestFinished(() => Promise.all([load.stop(), box.connector.stop(), idp.stop()]).then(gateway.stop));

  const kinds = {
    ROUTE_TABLE: "RouteTable",
    ROUTE_REPLICA: "RouteReplica",
    TUNNEL: "Tunnel",
    GATE: "Gate",
    SESSION: "Session",
  };
  for (const [binding, className] of Object.entries(kinds)) {
    const written = (await gateway.api("POST", "/v1/sandboxes")).json.id;
    const objects = await objectsOf(gateway, binding, className);
    expect(objects.length, className).toBeGreaterThan(0);
    for (const object of objects) await expect(async () => object.crash()).rejects.toThrow();
    // Past the route cache's second, the load can only be served if the objects are back.
    await moveClock(gateway, 1);
    await load.recovers();
    expect((await client.step(grant)).code).toBe("invalid_grant");
    expect((await gateway.api("GET", `/v1/sandboxes/${written}`)).status).toBe(200);
  }
  for (const outcome of await load.stop()) expect(outcome).toBeOneOf(["200", "502", "503"]);
  await expect.poll(box.status).toMatchObject({ connections: 2, openStreams: 0 });

  // An eviction waits for an object to be idle, and keeps its sockets.
  await box.status();
  await gateway.miniflare.unsafeEvictDurableObject("objects", "Tunnel", { name: box.id });
  expect((await send(url, { method: "POST", headers: { cookie: client.cookiesFor(url).join("; ") } })).status).toBe(
    200,
  );
});
