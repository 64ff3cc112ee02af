// The sandbox's link slows down in the middle of a transfer, and later recovers.
import { randomBytes } from "node:crypto";
import http from "node:http";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocketServer } from "ws";
import { begin, connectSocket, send } from "../../test/support/http.js";
import { median } from "../lib/measure.mjs";
import { listenOn } from "../lib/processes.mjs";
import { farCertificate, startFarPorthole } from "./far.mjs";

const FAST_MEGABITS = 24;
/** Small pieces let connections take turns as packets do, and the queue stands for the kernel's buffers. */
const SANDBOX = { roundTripMs: 20, megabits: FAST_MEGABITS, piece: 1460, queue: 4 * 2 ** 20 };
const VISITOR = { roundTripMs: 0, megabits: 10_000 };
const FAST_MS = 3000;
/** Longer than either end waits for the answer to a ping. */
const SLOW_MS = 25_000;
const BLOCK = randomBytes(64 * 1024);

const CASES = [
  { name: "An upload, to 32 kB/s", method: "PUT", streams: 1, megabits: 0.256 },
  { name: "A download, to 1 Mbit/s", method: "GET", streams: 1, megabits: 1 },
  { name: "16 downloads, to 32 kB/s", method: "GET", streams: 16, megabits: 0.256 },
];

/** 256 MiB, more than the link carries in a run. */
const bulk = () => Readable.from(Array(4096).fill(BLOCK), { objectMode: false });

async function startBulkApp() {
  const server = http.createServer((request, response) => {
    if (request.url !== "/bulk") response.end("small");
    else if (request.method === "GET") bulk().pipe(response);
    else request.resume();
  });
  server.requestTimeout = 0;
  new WebSocketServer({ server }).on("connection", (socket) =>
    socket.on("error", () => {}).on("message", (data) => socket.send(data)),
  );
  return { port: await listenOn(server), stop: () => server.close().closeAllConnections() };
}

function startTransfer(url, method, onBreak) {
  const request = begin(`${url}/bulk`, { method }).on("error", onBreak);
  request.on("response", (response) =>
    response
      .on("error", () => {})
      .on("close", onBreak)
      .resume(),
  );
  if (method === "GET") request.end();
  else bulk().pipe(request);
  return request;
}

/** Does `act` again and again until `endsAt`. One that has not finished by then counts with the time that it had. */
async function timeRepeatedly(endsAt, act) {
  const times = [];
  const over = sleep(endsAt - performance.now(), "over");
  while (performance.now() < endsAt - 500) {
    const startedAt = performance.now();
    await Promise.race([act().catch(() => over), over]);
    times.push((performance.now() - startedAt) / 1000);
    await sleep(500);
  }
  return `${median(times).toFixed(2)} / ${Math.max(...times).toFixed(2)}`;
}

async function echo(socket) {
  socket.send("echo");
  await socket.next();
}

async function measure({ method, streams, megabits }, app, certificate, cli) {
  const target = await startFarPorthole(app.port, { visitor: VISITOR, sandbox: SANDBOX }, certificate, cli);
  const { origin } = new URL(await target.freshUrl({ sharing: "public" }));
  const socket = await connectSocket(origin);
  let isWhole = true;
  const noteBreak = () => {
    isWhole = false;
  };
  socket.closed.then(noteBreak);
  const transfers = Array.from({ length: streams }, () => startTransfer(origin, method, noteBreak));
  try {
    await sleep(FAST_MS);
    target.sandbox.setMegabits(megabits);
    await sleep(500);
    const endsAt = performance.now() + SLOW_MS;
    const times = await Promise.all([
      timeRepeatedly(endsAt, () => echo(socket)),
      timeRepeatedly(endsAt, () => send(`${origin}/small`)),
      timeRepeatedly(endsAt, async () => (await connectSocket(origin)).close()),
    ]);
    target.sandbox.setMegabits(FAST_MEGABITS);
    await sleep(1000);
    const direction = method === "GET" ? target.sandbox.up : target.sandbox.down;
    const before = direction.bytes;
    await sleep(2000);
    const share = (direction.bytes - before) / 2 / (FAST_MEGABITS * 125_000);
    return [isWhole ? "yes" : "no", ...times, share.toFixed(2)];
  } finally {
    socket.terminate();
    for (const transfer of transfers) transfer.destroy();
    await target.stop();
  }
}

export async function benchSlowing({ table, baseline }) {
  const app = await startBulkApp();
  const certificate = await farCertificate();
  const rows = [];
  for (const [build, cli] of [...(baseline ? [["Baseline", baseline]] : []), ["Porthole"]]) {
    // The cases mostly wait, so they run side by side.
    const results = await Promise.all(CASES.map((each) => measure(each, app, certificate, cli)));
    rows.push(...results.map((cells, index) => [CASES[index].name, build, ...cells]));
  }
  app.stop();
  table(["The link falls during", "Build", "Stays up", "Echo", "Small GET", "New WebSocket", "Share afterwards"], rows);
}
