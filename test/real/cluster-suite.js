import { afterAll, beforeAll, expect, test } from "vitest";
import { startApp } from "../support/app.js";
import { startClusterNode } from "../support/cluster.js";
import { send } from "../support/http.js";
import { startLoad } from "../support/load.js";
import { connectSandbox } from "../support/tunnel.js";

/** Longer than a dead node's lease of 20 s. It catches a hang, and says nothing about speed. */
const EVENTUALLY = { timeout: 80_000, interval: 250 };

/** Two nodes on a real store, which is started only once the first node is waiting for it. */
export function clusterSuite(prepareStore) {
  const nodes = [];
  let store;
  let app;
  let box;
  let link;

  beforeAll(async () => {
    [store, app] = await Promise.all([prepareStore(), startApp()]);
    const whileStarting = ({ waitFor }) => waitFor(/Trying again/).then(store.start);
    nodes.push(await startClusterNode(store, { whileStarting }));
    // An object runs on the node that first calls it, so this one has the route table and the tunnel.
    box = await connectSandbox(nodes[0]);
    link = (await box.expose({ port: app.port, sharing: "link" })).shareUrl;
    nodes.push(await startClusterNode(store));
  });
  afterAll(async () => {
    await Promise.all([box?.connector.stop(), app?.stop(), ...nodes.map((node) => node.stop("SIGKILL"))]);
    await store?.stop();
  });

  test("a node that is started before its store says that it waits, and then joins", () => {
    expect(nodes[0].process.stderr).toMatch(/ECONNREFUSED\)\. Trying again for \d+ s\..*Listening on/s);
  });

  test.for([0, 1])("a preview through a tunnel opens on node %i", async (index) => {
    expect((await send(link, { port: nodes[index].port })).status).toBe(200);
  });

  test("no acknowledged write is lost to kill -9 of the node that took it", { timeout: 180_000 }, async () => {
    const [killed, survivor] = nodes;
    const acknowledged = [];
    const writeThrough = (node) => async () => {
      const answer = await node.api("POST", "/v1/sandboxes", {});
      if (answer.status === 201) acknowledged.push(answer.json.id);
      return answer;
    };
    const load = startLoad({ near: writeThrough(killed), far: writeThrough(survivor) }, 50);
    await expect.poll(() => acknowledged.length, EVENTUALLY).toBeGreaterThan(20);
    await killed.stop("SIGKILL");
    const killedAt = performance.now();
    const isWritableAgain = () => load.tries.some(({ began, failed }) => began > killedAt && !failed);
    await expect.poll(isWritableAgain, EVENTUALLY).toBe(true);
    await load.stop();

    const lost = [];
    for (const id of acknowledged) if ((await survivor.api("GET", `/v1/sandboxes/${id}`)).status !== 200) lost.push(id);
    expect(lost).toEqual([]);
  });
}
