import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startApp } from "../../support/app.js";
import { startCluster } from "../../support/cluster.js";
import { send } from "../../support/http.js";
import { startLoad } from "../../support/load.js";
import { newClient, startScriptedProvider } from "../../support/scripted-provider.js";
import { connectSandbox } from "../../support/tunnel.js";

let cluster;
let app;
let idp;
let box;
beforeAll(async () => {
  [app, idp] = await Promise.all([startApp(), startScriptedProvider()]);
  cluster = await startCluster({ env: idp.env });
  box = await connectSandbox(cluster, { orgId: "acme" });
});
afterAll(() => Promise.all([cluster.stop(), box.connector.stop(), app.stop(), idp.stop()]));

const expose = (sharing) => box.expose({ port: app.port, sharing, replace: true });

test("any node serves any preview, and any step of a sign-in", async () => {
  const { url: preview } = await expose("private");
  for (const first of [0, 1, 2]) {
    const client = newClient();
    let answer = { headers: { location: preview }, url: preview };
    for (let step = first; answer.headers.location; step++) {
      const url = new URL(answer.headers.location, answer.url).href;
      answer = await client.step(url, url.startsWith(idp.url) ? {} : { port: cluster.nodes[step % 3].port });
    }
    const statuses = await Promise.all(
      cluster.nodes.map(async ({ port }) => (await client.step(preview, { port })).status),
    );
    expect(answer.status).toBe(200);
    expect(statuses).toEqual([200, 200, 200]);
  }
});

test("a node that has not heard of a move finds the preview, once the old sandbox is destroyed", async () => {
  const [one, other] = cluster.nodes;
  const old = (await one.api("POST", "/v1/sandboxes", { orgId: "acme" })).json;
  const preview = { port: app.port, label: "moving", sharing: "public", move: true };
  const { url } = (await one.api("POST", `/v1/sandboxes/${old.id}/previews`, preview)).json;
  const visit = () => send(`${url}/`, { port: other.port });
  // One of the gateway's own paths, which does not wait for a connector.
  await send(`${url}/__mitos_auth/none`, { port: other.port });
  await one.api("DELETE", `/v1/sandboxes/${box.id}/previews/${app.port}`);
  await one.api("POST", `/v1/sandboxes/${box.id}/previews`, preview);
  await other.api("DELETE", `/v1/sandboxes/${old.id}`);
  expect((await visit()).status).toBe(200);
});

test("a change on one node holds on the others", async () => {
  const [one, ...others] = cluster.nodes;
  const { id, shareUrl } = (
    await one.api("POST", `/v1/sandboxes/${box.id}/previews`, {
      port: app.port,
      sharing: "link",
      replace: true,
      label: "moved",
    })
  ).json;
  const statuses = () => Promise.all(others.map(async ({ port }) => (await send(shareUrl, { port })).status));
  expect(await statuses()).toEqual([200, 200]);
  await one.api("DELETE", `/v1/previews/${id}`);
  await expect.poll(statuses).toEqual([404, 404]);
  for (const node of cluster.nodes) expect((await node.api("GET", "/v1/sandboxes")).json.items[0].connected).toBe(true);
});

test("a rolling restart under load fails no safe request", async () => {
  const { shareUrl } = await expose("link");
  const signedIn = newClient();
  const other = await startApp();
  onTestFinished(other.stop);
  const { url: guarded } = await box.expose({ port: other.port });
  await signedIn.open(guarded);
  const dribble = (_, response) => response.write("a", () => setTimeout(() => response.end("b"), 300));
  app.server.on("held", dribble);
  const load = startLoad({
    small: () => send(`${shareUrl}/slow`),
    large: () => send(`${shareUrl}/bytes?blocks=8`),
    // The pause puts these two out of step, so that one is always in mid-body, where no retry could hide a failure.
    begun: () => send(`${shareUrl}/hold`),
    alsoBegun: () => sleep(100).then(() => send(`${shareUrl}/hold`)),
    signedIn: () => signedIn.step(guarded),
    list: () => cluster.api("GET", "/v1/previews"),
  });
  for (const node of cluster.nodes) {
    const stopped = node.stop();
    await expect.poll(node.isReady).toBe(false);
    expect(await stopped).toBe(0);
    await node.start();
    await expect.poll(() => cluster.balancer.sendsTo(node)).toBe(true);
    // The node serves some of the load before the next one stops.
    const enough = load.tries.length + 30;
    await expect.poll(() => load.tries.length).toBeGreaterThan(enough);
  }
  const tries = await load.stop();
  app.server.off("held", dribble);
  expect(tries.filter(({ failed }) => failed)).toEqual([]);
  expect(new Set(tries.map(({ name }) => name)).size).toBe(6);
});
