import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { afterAll, beforeAll, expect, test } from "vitest";
import { startApp } from "../../support/app.js";
import { startCluster } from "../../support/cluster.js";
import { cli, scratch, startGateway } from "../../support/gateway.js";
import { send } from "../../support/http.js";
import { startLoad } from "../../support/load.js";
import { newClient, startScriptedProvider } from "../../support/scripted-provider.js";
import { connectSandbox } from "../../support/tunnel.js";

/** Longer than a dead node's lease of 20 s. It catches a hang, and says nothing about speed. */
const EVENTUALLY = { timeout: 80_000, interval: 250 };
/** The default of PORTHOLE_ROUTE_CACHE_SECONDS. */
const ROUTE_CACHE_MS = 5000;
const UNSERVED = /^503$|socket hang up|ECONNRESET|ECONNREFUSED/;

let cluster;
let apps;
let idp;
let box;
let link;
let guarded;

// The cluster takes the place of a single node, whose connector goes on running.
beforeAll(async () => {
  [idp, ...apps] = await Promise.all([startScriptedProvider(), startApp(), startApp()]);
  const single = await startGateway({ env: idp.env });
  box = await connectSandbox(single, { orgId: "acme" });
  link = (await box.expose({ port: apps[0].port, sharing: "link" })).shareUrl;
  guarded = (await box.expose({ port: apps[1].port })).url;
  const backup = join(scratch(), "backup.ndjson");
  expect((await cli(["export", backup], { env: single.env })).code).toBe(0);
  await single.stop();
  cluster = await startCluster({
    port: single.port,
    env: idp.env,
    beforeOpening: async ([node]) => expect((await cli(["import", backup], { env: node.env })).code).toBe(0),
  });
});
afterAll(() => Promise.all([cluster.stop(), box.connector.stop(), idp.stop(), ...apps.map((app) => app.stop())]));

const statusOf = (request) => request.then(({ status }) => status, String);
const opensOn = (nodes) =>
  expect
    .poll(() => Promise.all(nodes.map(({ port }) => statusOf(send(link, { port })))), EVENTUALLY)
    .toEqual(nodes.map(() => 200));

let writes = 0;

/** Writes, and spends grants, all through a fault. Afterwards every write that was acknowledged is there, and no grant works again. */
async function through(fault) {
  await opensOn(cluster.nodes);
  const acknowledged = [];
  const spent = [];
  const load = startLoad(
    {
      async write() {
        const id = `written-${++writes}`;
        const answer = await cluster.api("POST", "/v1/sandboxes", { id });
        if (answer.status === 201) acknowledged.push(id);
        return answer;
      },
      async signIn() {
        const client = newClient();
        const grant = await client.open(guarded, "/__mitos_auth/cb");
        if (typeof grant !== "string") return grant;
        const cookie = client.cookiesFor(grant).join("; ");
        const answer = await client.step(grant);
        if (answer.status === 302) spent.push({ grant, cookie });
        return answer;
      },
    },
    100,
  );
  await expect.poll(() => Math.min(acknowledged.length, spent.length), EVENTUALLY).toBeGreaterThan(2);
  const alive = await fault();
  await opensOn(alive);
  const before = { acknowledged: acknowledged.length, spent: spent.length };
  await expect.poll(() => acknowledged.length, EVENTUALLY).toBeGreaterThan(before.acknowledged);
  await expect.poll(() => spent.length, EVENTUALLY).toBeGreaterThan(before.spent);
  await load.stop();

  for (const { grant, cookie } of spent)
    expect((await send(grant, { port: alive[0].port, headers: { cookie } })).code).toBe("invalid_grant");
  for (const id of acknowledged) expect((await alive[0].api("GET", `/v1/sandboxes/${id}`)).status, id).toBe(200);
}

test.for([0, 1, 2])(
  "after kill -9 of node %i, a link from before the move opens, and nothing is lost",
  { timeout: 180_000 },
  async (index) => {
    const node = cluster.nodes[index];
    await through(async () => {
      await node.stop("SIGKILL");
      return cluster.nodes.filter((other) => other !== node);
    });
    await node.start();
  },
);

test("without the bucket, changes and then previews stop; each node comes back by itself, and nothing is lost", {
  timeout: 180_000,
}, async () => {
  await through(async () => {
    cluster.bucket.away = true;
    const change = statusOf(cluster.nodes[0].api("POST", "/v1/sandboxes", {}));
    await sleep(ROUTE_CACHE_MS);
    const visits = cluster.nodes.map(({ port }) => statusOf(send(link, { port })));
    expect(String(await change)).toMatch(UNSERVED);
    for (const visit of visits) expect(String(await visit)).toMatch(UNSERVED);
    await Promise.all(cluster.nodes.map((node) => node.process.waitFor(/cannot be reached.*Trying again/)));
    expect(await Promise.all(cluster.nodes.map((node) => node.isReady()))).toEqual([false, false, false]);
    expect((await cluster.nodes[0].monitor("/metrics")).text).toContain("porthole_workerd_restarts_total 1\n");
    // The bucket stays away while the nodes try again, twice each on average.
    const enough = cluster.bucket.missedRequests + 2 * cluster.nodes.length;
    await expect.poll(() => cluster.bucket.missedRequests).toBeGreaterThanOrEqual(enough);
    cluster.bucket.away = false;
    return cluster.nodes;
  });
});

test("a tunnel that dies with its node is soon listed as offline", async () => {
  const [, node] = cluster.nodes;
  const lost = await connectSandbox(node);
  const listed = async () =>
    (await cluster.api("GET", "/v1/sandboxes?search=sb-").catch(() => undefined))?.json.items?.map(
      ({ connected }) => connected,
    );
  await expect.poll(listed).toEqual([true, true]);
  await node.stop("SIGKILL");
  await lost.connector.stop();
  await expect.poll(listed, EVENTUALLY).toEqual([false, true]);
});
