// Under a low limit on open files, no one kind of use takes what the others need.
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import WebSocket from "ws";
import { TUNNEL_PROTOCOL } from "../../../src/tunnel/protocol.ts";
import { ADMIN } from "../../support/gateway.js";
import { connectSocket, send } from "../../support/http.js";
import { app, appPerFile, route, serve } from "./serve-setup.js";

appPerFile();

const under = ["sh", "-c", 'ulimit -n 256 && exec "$@"', "sh"];
const PLACES = 20;
const times = (length, make) => Promise.all(Array.from({ length }, (_, at) => make(at)));
const newSandbox = async (gateway) => (await gateway.api("POST", "/v1/sandboxes")).json;
const newPreview = async (gateway, { id }, sharing, port = app.port) =>
  (await gateway.api("POST", `/v1/sandboxes/${id}/previews`, { port, sharing })).json;

/** An open database has a journal. */
const openTunnels = ({ data }) =>
  readdirSync(`${data}/objects/Tunnel`).filter((name) => /^\w{64}\.sqlite-wal$/.test(name));

/** A connector that says nothing once it is in. Gives undefined if it is refused. */
async function dial(gateway, { connectorToken }) {
  const headers = { authorization: `Bearer ${connectorToken}` };
  const socket = new WebSocket(`${gateway.url}/v1/tunnel`, TUNNEL_PROTOCOL, { headers });
  onTestFinished(() => socket.terminate());
  return once(socket, "open").then(
    () => socket,
    () => undefined,
  );
}

test("visits to offline sandboxes, new tokens and endings leave room for connectors", async () => {
  const first = await serve();
  const boxes = await times(30, () => newSandbox(first));
  const previews = await Promise.all(boxes.map((box) => newPreview(first, box, "public")));
  for (const socket of await Promise.all(boxes.map((box) => dial(first, box)))) socket.terminate();
  await first.stop();
  const gateway = await serve({ port: first.port, data: first.data, under });
  await Promise.all(previews.map(({ url }) => send(url)));
  expect(await dial(gateway, await newSandbox(gateway))).toBeDefined();

  for (const { id } of boxes) await gateway.api("POST", `/v1/sandboxes/${id}/token`);
  expect(openTunnels(gateway).length).toBeLessThan(PLACES);
  for (const { id } of boxes) await gateway.api("DELETE", `/v1/sandboxes/${id}`);
  expect(openTunnels(gateway).length).toBeLessThan(PLACES);
});

test("PINs on more previews than there is room for are refused with 503", async () => {
  const gateway = await serve({ under });
  const previews = await times(12, async () => newPreview(gateway, await newSandbox(gateway), "pin"));
  const statuses = [];
  for (const { url, pin } of [...previews, previews[0]]) {
    const headers = { origin: url, "content-type": "application/x-www-form-urlencoded" };
    statuses.push((await send(`${url}/__mitos_auth/pin`, { method: "POST", headers, body: `pin=${pin}` })).status);
  }
  expect(statuses).toEqual([...Array(8).fill(303), ...Array(4).fill(503), 303]);
});

test("over TLS, one preview leaves room for others and for the API", async () => {
  const gateway = await serve({ under, domain: "p.elsewhere.test", args: ["--tls-self-signed"] });
  const urlOf = (label) => `https://${label}.p.elsewhere.test:${gateway.port}`;
  await send(`${urlOf("api")}/internal/routes`, {
    method: "POST",
    headers: { authorization: `Bearer ${ADMIN}`, "content-type": "application/json" },
    body: JSON.stringify(["a", "b"].map((label) => route({ label }))),
  });
  const held = [];
  async function fill(label, most) {
    for (let count = 0; count < most; count++) {
      const socket = await connectSocket(`${urlOf(label)}/`);
      if (socket.refused) return count;
      held.push(socket);
      onTestFinished(() => socket.terminate());
    }
    return most;
  }
  expect(await fill("a", 40)).toBe(33);
  expect(await fill("b", 5)).toBe(5);
  expect((await send(`${urlOf("api")}/healthz`)).status).toBe(200);
  for (const socket of held) socket.terminate();
  await expect.poll(() => fill("a", 1)).toBe(1);
});

test("a refused dial has connectors that have gone silent dropped", async () => {
  const gateway = await serve({ under });
  const sockets = await times(PLACES, async () => dial(gateway, await newSandbox(gateway)));
  const late = await newSandbox(gateway);
  async function redialDropsOne() {
    await dial(gateway, late);
    return sockets.some((it) => it.readyState !== WebSocket.OPEN);
  }
  await expect.poll(redialDropsOne, { timeout: 30_000, interval: 1000 }).toBe(true);
}, 40_000);
