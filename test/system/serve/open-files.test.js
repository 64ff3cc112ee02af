// A gateway under a low limit on open files. The limit is small, so that few tunnels reach it.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http2 from "node:http2";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Connector } from "../../../src/node/connector/connector.ts";
import { TUNNEL_PROTOCOL } from "../../../src/tunnel/protocol.ts";
import { ADMIN } from "../../support/gateway.js";
import { send } from "../../support/http.js";
import { newMonitor } from "../../support/metrics.js";
import { app, appPerFile, serve } from "./serve-setup.js";

appPerFile();

const LIMIT = 256;
const PLACES = 20;
const TUNNELS = 40;
const limited = (flag) => ["sh", "-c", `ulimit ${flag} ${LIMIT} && exec "$@"`, "sh"];
const HANDSHAKE = {
  connection: "upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "dGhlIHNhbXBsZSBub25jZQ==",
  "sec-websocket-protocol": TUNNEL_PROTOCOL,
};

test("after a restart with more tunnels than the limit has room for, the rest are refused, and those that are connected stay", async () => {
  let gateway = await serve();
  const boxes = [];
  while (boxes.length < TUNNELS) {
    const { id, connectorToken: token } = (await gateway.api("POST", "/v1/sandboxes")).json;
    const preview = await gateway.api("POST", `/v1/sandboxes/${id}/previews`, { port: app.port, sharing: "public" });
    const box = { token, url: preview.json.url, connected: false, drops: 0 };
    const onState = (connected) => {
      box.drops += Number(box.connected && !connected);
      box.connected = connected;
    };
    const connector = new Connector({
      url: gateway.url,
      token,
      policy: { allow: [], ports: [app.port] },
      onState,
    });
    const running = connector.run();
    onTestFinished(() => Promise.all([connector.stop(), running]));
    boxes.push(box);
  }
  const connected = () => boxes.filter((box) => box.connected);
  const listed = async () => (await gateway.api("GET", "/v1/sandboxes")).json.items.filter((box) => box.connected);
  await expect.poll(listed).toHaveLength(TUNNELS);
  await gateway.stop();
  await expect.poll(connected).toHaveLength(0);
  for (const box of boxes) box.drops = 0;

  const monitor = await newMonitor();
  gateway = await serve({ port: gateway.port, data: gateway.data, under: limited("-n"), args: monitor.flags });
  await expect.poll(connected).toHaveLength(PLACES);

  // Each visit would open its tunnel's database, whether that is connected or not.
  const statuses = [];
  for (const { url } of boxes) statuses.push((await send(url)).status);
  expect(statuses).toEqual(boxes.map((box) => (box.connected ? 200 : 503)));
  const refused = boxes.find((box) => !box.connected);
  const dial = await send(`${gateway.url}/v1/tunnel`, {
    headers: { ...HANDSHAKE, authorization: `Bearer ${refused.token}` },
  });
  expect(dial).toMatchObject({ status: 503, headers: { "retry-after": "15" } });
  expect(dial.text).toContain("limit on open files");
  expect((await gateway.api("GET", "/v1/status")).json.warnings).toContainEqual(
    expect.stringContaining(`room for ${PLACES} tunnels`),
  );
  expect(boxes.filter(({ drops }) => drops > 0)).toEqual([]);
  expect(await monitor.samples()).toMatchObject({
    porthole_workerd_restarts_total: 0,
    porthole_tunnel_places: PLACES,
    porthole_tunnel_places_used: PLACES,
  });
});

test("a soft limit is raised to the hard one", async () => {
  const monitor = await newMonitor();
  await serve({ under: limited("-Sn"), args: monitor.flags });
  expect((await monitor.samples()).porthole_workerd_max_open_files).toBeGreaterThan(LIMIT);
});

test("over TLS, more requests at once than workerd has descriptors for are refused, and it lives on", async () => {
  const monitor = await newMonitor();
  const gateway = await serve({ under: limited("-n"), args: ["--tls-self-signed", ...monitor.flags] });
  const ca = readFileSync(join(gateway.data, "self-signed.pem"));
  const session = http2.connect(`https://127.0.0.1:${gateway.port}`, { ca, servername: "api.preview.localhost" });
  onTestFinished(() => session.destroy());
  const ask = (headers) => session.request(headers).on("error", () => undefined);
  const headOf = async (stream) => (await once(stream, "response"))[0];

  // Each holds its connection, since its body never comes.
  const held = Array.from({ length: 200 }, () =>
    ask({ ":method": "POST", ":path": "/v1/sandboxes", authorization: `Bearer ${ADMIN}` }),
  );
  expect(await headOf(held.at(-1))).toMatchObject({ ":status": 503, "retry-after": "5" });
  const first = headOf(held[0].end("{}"));
  expect((await first)[":status"]).toBe(201);
  for (const stream of held) stream.destroy();
  await expect.poll(async () => (await headOf(ask({ ":path": "/healthz" })))[":status"]).toBe(200);
  expect((await monitor.samples()).porthole_workerd_restarts_total).toBe(0);
});
