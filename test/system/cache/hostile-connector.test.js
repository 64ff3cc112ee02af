// The test plays the connector by hand, as the protocol's page describes it.
import { createHash, randomBytes } from "node:crypto";
import { brotliCompressSync, constants } from "node:zlib";
import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { peakGrowth, workerdOf } from "../../../scripts/lib/measure.mjs";
import { startGateway } from "../../support/gateway.js";
import { connectSocket, open, readAll } from "../../support/http.js";
import { decode, encode } from "../../support/wire.js";

const HELLO = 129;
const BODY = randomBytes(5000);
const json = (value) => Buffer.from(JSON.stringify(value));

let gateway;
beforeEach(async () => {
  gateway = await startGateway();
});
afterEach(() => gateway.stop());

/** A new sandbox with the label `shop`. `visit` has its connector answer one GET, and gives what both ends saw. */
async function playConnector(hello = { calls: true, hashes: true }) {
  const { id, connectorToken } = (await gateway.api("POST", "/v1/sandboxes")).json;
  const fields = { port: 1, sharing: "public", label: "shop" };
  const { url } = (await gateway.api("POST", `/v1/sandboxes/${id}/previews`, fields)).json;
  const socket = await connectSocket(`${gateway.url}/v1/tunnel`, {
    protocols: ["porthole.tunnel.v1"],
    headers: { authorization: `Bearer ${connectorToken}` },
  });
  onTestFinished(() => socket.terminate());
  const say = (type, stream, payload = Buffer.alloc(0)) => encode({ type, flags: 0, stream, payload });
  if (hello) socket.send(say("open", 0, json(hello)).fill(HELLO, 0, 1));

  async function visit(head, body) {
    const answered = open(url, { headers: { "accept-encoding": "br" } }).then(readAll);
    let opened;
    while (!opened) opened = decode(await socket.next()).find(({ type }) => type === "open");
    const { stream } = opened;
    const data = body ? [say("data", stream, body)] : [];
    socket.send(
      Buffer.concat([say("head", stream, json({ status: 200, headers: [], ...head })), ...data, say("end", stream)]),
    );
    return Object.assign(await answered, { held: JSON.parse(opened.payload).held });
  }
  return { id, visit };
}

test("the gateway offers the hash that it has computed of the app's own bytes", async () => {
  const { visit } = await playConnector();
  const sha256 = createHash("sha256").update(BODY).digest("base64url");
  const offered = async () => (await visit({ compressed: "br" }, brotliCompressSync(BODY))).held;
  await expect.poll(offered).toEqual({ sha256, length: BODY.length, compressed: true });
});

test("a released connector is offered nothing", async () => {
  const { visit } = await playConnector(null);
  for (let round = 0; round < 3; round++) expect((await visit({}, BODY)).held).toBeUndefined();
});

test("`same` without an offer is a bad answer", async () => {
  const { visit } = await playConnector();
  expect((await visit({ same: true })).status).toBe(502);
});

test("a sandbox that takes over a label can neither hear of its bodies, nor have them sent", async () => {
  const first = await playConnector();
  await expect.poll(async () => (await first.visit({}, BODY)).held).toBeDefined();
  await gateway.api("DELETE", `/v1/sandboxes/${first.id}`);
  const answer = await (await playConnector()).visit({ same: true });
  expect(answer.held).toBeUndefined();
  expect(answer.status).toBe(502);
});

test("a body that expands to 256 MiB is passed on, and neither expanded nor kept", async () => {
  const params = { [constants.BROTLI_PARAM_QUALITY]: 2, [constants.BROTLI_PARAM_LGWIN]: 22 };
  const bomb = brotliCompressSync(Buffer.alloc(2 ** 28), { params });
  const { visit } = await playConnector();
  const [growth] = await peakGrowth([workerdOf(gateway.process)], async () => {
    for (let round = 0; round < 3; round++) expect((await visit({ compressed: "br" }, bomb)).held).toBeUndefined();
  });
  expect(growth).toBeLessThan(64);
});
