import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, test } from "vitest";
import { startLink } from "../../../scripts/bench/link.mjs";
import { startApp } from "../../support/app.js";
import { startGateway } from "../../support/gateway.js";
import { begin, connectSocket, open, send } from "../../support/http.js";
import { startNetwork } from "../../support/network.js";
import { connectSandbox } from "../../support/tunnel.js";

// These wait for both ends' real timers, so they run side by side.
const options = { concurrent: true, timeout: 90_000 };
const WITHIN = { timeout: 30_000 };
/** The connector's first ping comes after 10 s, and it waits 8 s for the answer. */
const PAST_PATIENCE_MS = 18_500;
const MIB = 2 ** 20;
const BODY = Buffer.alloc(16 * MIB);
const MEGABITS_PER_KB = 0.008;

let gateway;
let app;
beforeAll(async () => {
  [gateway, app] = await Promise.all([startGateway({ env: { PORTHOLE_UPSTREAM_TIMEOUT_SECONDS: "5" } }), startApp()]);
});
afterAll(() => Promise.all([gateway.stop(), app.stop()]));

/** A sandbox with a socket open, whose link falls from 3 MB/s to `kilobytes` a second during a transfer. */
async function slowed({ expect, onTestFinished }, method, kilobytes) {
  const link = await startLink(gateway.port, { roundTripMs: 10, megabits: 24, piece: 500, queue: 16 * MIB });
  const box = await connectSandbox(gateway, {}, { env: { PORTHOLE_URL: `http://127.0.0.1:${link.port}` } });
  const pastPatience = sleep(PAST_PATIENCE_MS);
  const { url } = await box.expose({ port: app.port, sharing: "public" });
  const socket = await connectSocket(url);
  await socket.next();
  const transfer = begin(`${url}/${method === "GET" ? "bytes?blocks=256" : ""}`, { method }).on("error", () => {});
  onTestFinished(async () => {
    socket.terminate();
    transfer.destroy();
    await box.connector.stop("SIGKILL");
    link.stop();
  });
  const outcome = once(transfer.end(method === "GET" ? undefined : BODY), "response")
    .then(async ([response]) => Buffer.concat(await response.toArray()))
    .then((bytes) => (method === "GET" ? bytes.length : JSON.parse(bytes).size))
    .catch((error) => error);
  const direction = method === "GET" ? link.up : link.down;
  await expect.poll(() => direction.bytes, WITHIN).toBeGreaterThan(9 * MIB);
  link.setMegabits(kilobytes * MEGABITS_PER_KB);
  return { ...box, url, link, direction, socket, outcome, pastPatience };
}

test.for([
  ["an upload", "PUT", 2],
  ["a download", "GET", 16],
])("%s whose link becomes slow is kept, holds up no socket, and completes", options, async (row, context) => {
  const { expect } = context;
  const { url, link, direction, socket, outcome, pastPatience, status, connector } = await slowed(
    context,
    ...row.slice(1),
  );
  expect(direction.queued, "what is queued on the link").toBeLessThan(1.5 * MIB);

  // The transfer's backlog is hundreds of kilobytes, so whatever waited behind it would let that much pass first.
  const carriedDuring = async (act) => {
    const before = direction.bytes;
    await act();
    return direction.bytes - before;
  };
  const echo = () => {
    socket.send("echo");
    return socket.next();
  };
  expect(await carriedDuring(echo), "an echo").toBeLessThan(64_000);
  expect(await carriedDuring(async () => (await connectSocket(url)).close()), "a new socket").toBeLessThan(64_000);

  await pastPatience;
  expect(await carriedDuring(() => send(url)), "a small request").toBeLessThan(64_000);
  expect(await status()).toMatchObject({ connections: 2 });
  link.setMegabits(1000);
  expect(await outcome).toBe(BODY.length);
  expect(connector.stderr.match(/Connected|closed/g)).toEqual(["Connected"]);
});

test("a download that has only paused sends no other to the sockets' connection", options, async (context) => {
  const network = await startNetwork(gateway.port);
  const box = await connectSandbox(gateway, {}, { env: { PORTHOLE_URL: network.url } });
  context.onTestFinished(() => box.connector.stop("SIGKILL").then(() => network.stop()));
  const { url } = await box.expose({ port: app.port, sharing: "public" });
  await connectSocket(url);
  const held = app.held();
  const paused = open(`${url}/hold`);
  (await held)[1].writeHead(200, { "content-length": 2 * MIB }).write(Buffer.alloc(MIB));
  (await paused).on("error", () => {}).resume();
  // The pause is the subject.
  await sleep(500);
  await send(`${url}/bytes?blocks=16`);
  context.expect(network.silence().filter(({ near }) => near.bytesRead > 64_000)).toHaveLength(1);
});
