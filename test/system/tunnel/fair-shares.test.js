import { randomUUID } from "node:crypto";
import { once } from "node:events";

import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startApp } from "../../support/app.js";
import { startGateway } from "../../support/gateway.js";
import { begin, connectSocket, readAll, send } from "../../support/http.js";
import { connectSandbox } from "../../support/tunnel.js";
import { floodUntilStalled } from "../../support/waiting.js";
import { decode, encode } from "../../support/wire.js";

const MIB = 1024 * 1024;
let gateway;
let app;
beforeAll(async () => {
  [gateway, app] = await Promise.all([startGateway(), startApp()]);
});
afterAll(() => Promise.all([gateway.stop(), app.stop()]));

/** A sandbox with a public preview, whose connector the test plays. */
async function scriptedSandbox(onRecord) {
  const { id, connectorToken } = (await gateway.api("POST", "/v1/sandboxes", { maxSharing: "public" })).json;
  const { url } = (await gateway.api("POST", `/v1/sandboxes/${id}/previews`, { port: 1, sharing: "public" })).json;
  const socket = await connectSocket(`${gateway.url}/v1/tunnel?instance=a&id=${randomUUID()}`, {
    protocols: ["porthole.tunnel.v1"],
    perMessageDeflate: false,
    headers: { authorization: `Bearer ${connectorToken}` },
  });
  onTestFinished(() => socket.terminate());
  socket.on("message", (frame) => {
    for (const record of decode(frame))
      onRecord(
        record,
        (type, payload) => socket.send(encode({ type, flags: 0, stream: record.stream, payload })),
        socket,
      );
  });
  return url;
}

test("a connector that gives credit and stops reading is sent no more than a bounded part of an upload", async () => {
  let pongs;
  onTestFinished(() => clearInterval(pongs));
  const url = await scriptedSandbox(({ type }, answer, socket) => {
    if (type !== "open") return;
    answer("credit", Buffer.from([0x7f, 0xff, 0xff, 0xff]));
    socket.pause();
    // Without these pongs, pacing alone would stop the upload.
    pongs = setInterval(() => answer("pong", Buffer.alloc(0)), 2);
  });
  const upload = begin(url, { method: "PUT" }).on("error", () => {});
  onTestFinished(() => upload.destroy());
  const takenMib = await floodUntilStalled(upload, () => send(`${gateway.url}/healthz`));
  // Most of this is in the kernel's buffers.
  expect(takenMib).toBeLessThan(60);
  expect(upload.destroyed).toBe(false);
  expect(upload.res).toBeNull();
});

test("tunnels that stall together share one budget, and a neighbour is not touched", async () => {
  const box = await connectSandbox(gateway);
  onTestFinished(() => box.connector.stop());
  const neighbour = await connectSocket(`${(await box.expose({ port: app.port })).shareUrl}/`);
  await neighbour.next();
  const closes = [];
  for (let i = 0; i < 6; i++) {
    const url = await scriptedSandbox(({ type }, answer) => {
      if (type === "open") answer("head", Buffer.from('{"status":101,"headers":[]}'));
      if (type === "ping") answer("pong", Buffer.alloc(0));
    });
    const visitor = await connectSocket(url);
    onTestFinished(() => visitor.terminate());
    visitor.closed.then(([code]) => closes.push(code));
    await new Promise((sent) => visitor.send(Buffer.alloc(15 * MIB), sent));
  }
  // Each message is within its own tunnel's limit, but the isolate has room for only two of the six.
  await expect.poll(() => closes).toEqual([1013, 1013, 1013, 1013]);
  neighbour.send(Buffer.alloc(2 * MIB));
  expect((await neighbour.next()).length).toBe(2 * MIB);
  neighbour.close();
});

test("one address that fills a tunnel shuts out neither other ports nor other visitors", async () => {
  const other = await startApp();
  const box = await connectSandbox(gateway, { maxSharing: "public" });
  onTestFinished(() => Promise.all([box.connector.stop(), other.stop()]));
  const full = await box.expose({ port: app.port, sharing: "public" });
  const beside = await box.expose({ port: other.port, sharing: "public" });
  const sockets = [];
  onTestFinished(() => sockets.map((socket) => socket.terminate()));
  while (sockets.length < 1024)
    sockets.push(...(await Promise.all(Array.from({ length: 64 }, () => connectSocket(full.url)))));
  const [otherPort, otherVisitor, sameVisitor] = await Promise.all([
    send(beside.url),
    send(full.url, { from: "127.0.0.7" }),
    send(full.url),
  ]);
  expect(otherPort.status).toBe(200);
  expect(otherVisitor.status).toBe(200);
  expect(sameVisitor.status).toBe(429);
});

test("a form that stalls is refused at its deadline", async () => {
  const origin = gateway.origin("console");
  const request = begin(`${origin}/login`, { method: "POST", headers: { origin, "content-length": 100 } });
  request.on("error", () => {}).write("key=");
  const [response] = await once(request, "response");
  expect((await readAll(response)).code).toBe("request_timeout");
  request.destroy();
});

test("a direct socket's reader who falls far behind is cut off, not buffered for", async () => {
  await gateway.sync([
    { label: "flood", sandboxID: "flood", port: 1, sharing: "public", upstream: `http://127.0.0.1:${app.port}` },
  ]);
  const visitor = await connectSocket(gateway.origin("flood"), { perMessageDeflate: false });
  onTestFinished(() => visitor.terminate());
  await visitor.next();
  visitor.pause();
  const closed = once(app.lastSocket, "close");
  for (let i = 0; i < 100; i++) await new Promise((sent) => app.lastSocket.send(Buffer.alloc(MIB), sent));
  expect((await closed)[0]).toBe(1013);
});
