// On Cloudflare an invocation may call objects only so often. workerd has no such limit, so these count the calls.

import { once } from "node:events";
import { test } from "vitest";
import { startApp } from "../../support/app.js";
import { connectSocket, open } from "../../support/http.js";
import { startMiniflare } from "../../support/miniflare.js";
import { objectsOf, withProbes } from "../../support/probes.js";
import { connectSandbox } from "../../support/tunnel.js";

/** Logs each stub that is made for a replica, and what happens on its lines. `setFault` makes a replica misbehave. */
const withCounts = (source) => `${withProbes(source)}
{ const note = (event) => console.log(JSON.stringify({ event }));
  const { fetch, webSocketMessage, webSocketClose } = RouteReplica.prototype;
  const stubOf = routeReplica;
  routeReplica = (...args) => { note("call"); return stubOf(...args); };
  Object.assign(RouteReplica.prototype, {
    setFault(fault) { this.fault = fault; },
    fetch(...args) { if (this.fault === "old") throw new Error("no fetch()"); return fetch.apply(this, args); },
    webSocketMessage(...args) { note("question"); if (this.fault !== "mute") return webSocketMessage.apply(this, args); },
    webSocketClose(...args) { note("hung up"); return webSocketClose.apply(this, args); },
  }); }`;

/** A gateway and an app for one test. The tests wait for leases' real timers, so they run side by side. */
async function startScene({ expect, onTestFinished }) {
  const [gateway, app] = await Promise.all([
    startMiniflare({ wrap: withCounts, env: { PORTHOLE_REPLICAS: 1 } }),
    startApp(),
  ]);
  onTestFinished(() => Promise.all([gateway.stop(), app.stop()]));
  const count = (name) => gateway.logs().filter(({ event }) => event === name).length;
  const replica = async () => (await objectsOf(gateway, "ROUTE_REPLICA", "RouteReplica"))[0];
  async function moreQuestions(more) {
    const wanted = count("question") + more;
    await expect.poll(() => count("question")).toBeGreaterThanOrEqual(wanted);
  }
  return { gateway, app, count, replica, moreQuestions, expect, onTestFinished };
}

async function directRoute({ gateway, app }) {
  const upstream = `http://127.0.0.1:${app.port}`;
  await gateway.sync([{ label: "shop", sandboxID: "s", port: 1, sharing: "public", upstream }]);
  return { url: gateway.origin("shop"), revoke: () => gateway.sync([]) };
}

async function tunnelledRoute({ gateway, app, onTestFinished }) {
  const box = await connectSandbox(gateway, { maxSharing: "public" });
  onTestFinished(() => box.connector.stop());
  const { id, url } = await box.expose({ port: app.port, sharing: "public" });
  return { url, revoke: () => gateway.api("DELETE", `/v1/previews/${id}`) };
}

const ROUTES = [
  ["direct", directRoute],
  ["tunnelled", tunnelledRoute],
];

test.concurrent.for(ROUTES)(
  "an idle %s socket makes no more calls, and still ends when it is revoked",
  async ([, makeRoute], context) => {
    const scene = await startScene(context);
    const { count, moreQuestions, expect } = scene;
    const { url, revoke } = await makeRoute(scene);
    const socket = await connectSocket(url);
    await moreQuestions(1);
    const calls = count("call");
    await moreQuestions(3);
    expect(count("call")).toBe(calls);
    await revoke();
    expect((await socket.closed).map(String)).toEqual(["1008", "access was revoked"]);
  },
);

test.concurrent.for(ROUTES)("the line of a %s socket is closed with it", async ([, makeRoute], context) => {
  const scene = await startScene(context);
  const { count, moreQuestions, expect } = scene;
  const socket = await connectSocket((await makeRoute(scene)).url);
  await moreQuestions(1);
  socket.close();
  await expect.poll(() => count("hung up")).toBe(1);
});

test.concurrent("an idle event stream asks on a line too, and ends when it is revoked", async (context) => {
  const scene = await startScene(context);
  const { app, moreQuestions, expect } = scene;
  const { url, revoke } = await directRoute(scene);
  app.held().then(([, response]) => response.writeHead(200, { "content-type": "text/event-stream" }).write(":\n\n"));
  const cutOff = once((await open(`${url}/hold`)).resume(), "error");
  await moreQuestions(2);
  await revoke();
  expect((await cutOff)[0].message).toBe("aborted");
});

test.concurrent.for(ROUTES)("a %s socket ends when its line goes quiet", async ([, makeRoute], context) => {
  const scene = await startScene(context);
  const { replica, expect } = scene;
  const socket = await connectSocket((await makeRoute(scene)).url);
  await (await replica()).setFault("mute");
  expect((await socket.closed)[0]).toBe(1011);
});

test.concurrent("a socket outlives a reset of its replica", async (context) => {
  const scene = await startScene(context);
  const { replica, moreQuestions, expect } = scene;
  const { url, revoke } = await directRoute(scene);
  const socket = await connectSocket(url);
  await moreQuestions(1);
  await expect(async () => (await replica()).crash()).rejects.toThrow();
  await moreQuestions(2);
  await revoke();
  expect((await socket.closed)[0]).toBe(1008);
});

test.concurrent("a replica of a release that has no lease lines is asked by ordinary calls", async (context) => {
  const scene = await startScene(context);
  const { replica, expect } = scene;
  const { url, revoke } = await directRoute(scene);
  await open(url);
  await (await replica()).setFault("old");
  const socket = await connectSocket(url);
  await revoke();
  expect((await socket.closed)[0]).toBe(1008);
});
