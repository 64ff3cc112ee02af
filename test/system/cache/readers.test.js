// Readers who stall or leave, and what the cache holds for them.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { peakGrowth, workerdOf } from "../../../scripts/lib/measure.mjs";
import { MIB } from "../../../src/core/memory-budgets.ts";
import { summary } from "../../support/bytes.js";
import { startGateway } from "../../support/gateway.js";
import { open, readAll, send } from "../../support/http.js";
import { startNetwork } from "../../support/network.js";
import { startSite } from "../../support/site.js";
import { connectSandbox } from "../../support/tunnel.js";
import { untilIdle } from "../../support/waiting.js";

const IMMUTABLE = { "cache-control": "max-age=3600, immutable" };
const BR = { "accept-encoding": "br" };
const NOISE = randomBytes(3.9 * MIB);
/** 15 MiB that shrink to about a fifth. */
const LARGE_TEXT = Buffer.from(randomBytes(15 * MIB).map((byte) => 48 + (byte % 2)));

let gateway;
let network;
let box;
beforeEach(async () => {
  gateway = await startGateway();
  network = await startNetwork(gateway.port);
  box = await connectSandbox(gateway, {}, { env: { PORTHOLE_URL: network.url } });
});
afterEach(() => Promise.all([gateway.stop(), box.connector.stop(), network.stop()]));

async function exposeFile(body, headers) {
  const site = await startSite({ "/a.js": (_request, response) => response.writeHead(200, headers).end(body) });
  const { url } = await box.expose({ port: site.port, sharing: "public" });
  return { site, url: `${url}/a.js` };
}

async function untilKept(url, headers) {
  const bytesUp = async () => {
    const before = network.bytesUp;
    await send(url, { headers });
    return network.bytesUp - before;
  };
  await expect.poll(bytesUp).toBeLessThan(2000);
}

async function stall(url, headers) {
  const response = await open(url, { headers });
  onTestFinished(() => response.destroy());
  await once(response, "readable");
  return response;
}

test.each([
  ["3.9 MiB that are hashed", NOISE, {}, BR],
  ["3.9 MiB that are immutable", NOISE, IMMUTABLE, BR],
  ["15 MiB, compressed", LARGE_TEXT, {}, BR],
  ["15 MiB, decompressed for them", LARGE_TEXT, {}, {}],
])("24 visitors who stall on %s take no copy each", async (_, body, headers, asked) => {
  const { url } = await exposeFile(body, headers);
  await untilKept(url, asked);
  const workerd = workerdOf(gateway.process);
  const [growth] = await peakGrowth([workerd], async () => {
    for (let visitor = 0; visitor < 24; visitor++) await stall(url, asked);
    await untilIdle(workerd);
  });
  expect(growth).toBeLessThan(64);
});

test("a visitor who stalls on a kept body gets all of it in the end", async () => {
  const { url } = await exposeFile(LARGE_TEXT, {});
  await untilKept(url, {});
  const response = await stall(url, {});
  await untilIdle(workerdOf(gateway.process));
  expect(summary((await readAll(response)).bytes)).toEqual(summary(LARGE_TEXT));
});

test.each([
  ["hashed", {}],
  ["immutable", IMMUTABLE],
])("after eight %s downloads are abandoned, bodies are still kept", async (_, headers) => {
  const { site, url } = await exposeFile(NOISE, headers);
  site.files["/part.js"] = (_request, response) => response.writeHead(200, headers).write(NOISE.subarray(0, MIB));
  for (let download = 0; download < 8; download++) {
    const response = await open(url.replace("a.js", `part.js?${download}`));
    for (let read = 0; read < MIB; read += response.read()?.length ?? 0) await once(response, "readable");
    response.socket.resetAndDestroy();
  }
  await untilKept(url, BR);
});

test("a revocation cuts off a kept body that is on its way", async () => {
  const { site, url } = await exposeFile(LARGE_TEXT, {});
  await untilKept(url, {});
  const response = await stall(url, {});
  await gateway.api("DELETE", `/v1/sandboxes/${box.id}/previews/${site.port}`);
  await expect.poll(box.status).toMatchObject({ openStreams: 0 });
  await expect(readAll(response)).rejects.toThrow("aborted");
});
