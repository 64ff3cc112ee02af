// The TLS listener of `serve`. The conformance suite runs through it too, in both versions of HTTP.
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { copyFileSync, readFileSync, statSync, writeFileSync } from "node:fs";
import http2 from "node:http2";
import net from "node:net";
import { join } from "node:path";
import tls from "node:tls";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { workerdOf } from "../../scripts/lib/measure.mjs";
import { startApp } from "../support/app.js";
import { makeCertificate } from "../support/certificate.js";
import { startGatewayElsewhere } from "../support/elsewhere.js";
import { startGateway } from "../support/gateway.js";
import { begin, connectSocket, open, send } from "../support/http.js";

let app;
beforeAll(async () => {
  app = await startApp();
});
afterAll(() => app.stop());

async function shakeHands(port, options) {
  const socket = tls.connect({ host: "127.0.0.1", port, rejectUnauthorized: false, ...options }).on("error", () => {});
  onTestFinished(() => socket.destroy());
  await once(socket, "secureConnect");
  return socket;
}
const fingerprintAt = async (port) => (await shakeHands(port)).getPeerX509Certificate().fingerprint;
const closed = (stream) =>
  new Promise((resolve) => (stream.destroyed ? resolve() : stream.on("error", () => {}).on("close", resolve)));

describe.each([
  ["this Node", process.execPath],
  ["the Node that runs npm", process.env.npm_node_execpath],
])("on %s", (_, node) => {
  let gateway;
  let url;
  let port;
  beforeAll(async () => {
    gateway = await startGatewayElsewhere({ node, env: { PORTHOLE_CLIENT_TIMEOUT_SECONDS: "2" } });
    await gateway.sync([
      { label: "a", sandboxID: "s", port: 1, sharing: "public", upstream: `http://127.0.0.1:${app.port}` },
    ]);
    url = gateway.origin("a");
    port = Number(new URL(url).port);
  });
  afterAll(() => gateway.stop());

  function overHttp2(path, method = "GET") {
    const session = http2.connect(`https://127.0.0.1:${port}`, { rejectUnauthorized: false }).on("error", () => {});
    onTestFinished(() => session.destroy());
    const request = () =>
      session.request({ ":path": path, ":method": method, ":authority": new URL(url).host }).on("error", () => {});
    return { session, request };
  }

  test("a client that stalls in its handshake, its head or an idle connection is dropped", async () => {
    const [silent, slow] = [net.connect(port, "127.0.0.1"), await shakeHands(port)];
    slow.write("GET / HTTP/1.1\r\nHost: a");
    const { session } = overHttp2("/");
    await Promise.all([silent.resume(), slow.resume(), session].map(closed));
    expect([silent, slow, session].map(({ destroyed }) => destroyed)).toEqual([true, true, true]);
  });

  test("so is one that stalls in a body, either way, while a silent app and a WebSocket are not", async () => {
    const socket = await connectSocket(url);
    const held = async (start) => {
      const asked = app.held();
      start();
      return (await asked)[1];
    };
    const patient = await held(() =>
      begin(`${url}/hold`)
        .on("error", () => {})
        .end(),
    );
    const stalled = [
      await held(() =>
        begin(`${url}/hold`, { method: "POST" })
          .on("error", () => {})
          .write("a"),
      ),
      await held(() => overHttp2("/hold", "POST").request().write("a")),
    ];
    for (const start of [
      () => open(`${url}/hold`).then((unread) => unread.on("error", () => {})),
      () => overHttp2("/hold").request(),
    ]) {
      stalled.push(await held(start));
      stalled.at(-1).write(Buffer.alloc(48 * 2 ** 20));
    }
    await Promise.all(stalled.map(closed));
    expect([patient.destroyed, socket.readyState]).toEqual([false, socket.OPEN]);
    patient.end();
    socket.close();
  });

  test("an HTTP/2 upload whose connection drops never looks complete to the app", async () => {
    const [asked, { session, request }] = [app.held(), overHttp2("/hold", "POST")];
    request().write("a");
    const [upload] = await asked;
    session.destroy();
    await expect(upload.toArray()).rejects.toThrow("aborted");
  });

  test("a refused upgrade carries no further request, which would come without its address", async () => {
    const socket = await shakeHands(port);
    const head = (path, more) => `GET ${path} HTTP/1.1\r\nHost: ${new URL(url).host}\r\n${more}\r\n`;
    socket.write(
      head(
        "/refuse",
        "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n",
      ) + head("/second", ""),
    );
    expect(String(Buffer.concat(await socket.toArray())).match(/HTTP\/1.1 \d+/g)).toEqual(["HTTP/1.1 403"]);
  });

  test("while workerd restarts the answer is a 503, and then service returns", async () => {
    process.kill(workerdOf(gateway.process), "SIGKILL");
    expect([200, 503]).toContain((await send(url)).status);
    await expect.poll(async () => (await send(url)).status).toBe(200);
  });
});

test("a renewed certificate is served without a restart, and a bad one is not", async () => {
  const [first, second] = await Promise.all([1, 2].map(() => makeCertificate(["*.preview.localhost"])));
  const gateway = await startGateway({ args: first.flags });
  onTestFinished(() => gateway.stop());
  const before = await shakeHands(gateway.port);
  writeFileSync(first.certFile, second.cert);
  await gateway.process.waitFor(/does not match the key.*earlier certificate stays/);
  expect(await fingerprintAt(gateway.port)).toBe(new X509Certificate(first.cert).fingerprint);
  copyFileSync(second.keyFile, first.keyFile);
  await gateway.process.waitFor(/renewed certificate/);
  expect([await fingerprintAt(gateway.port), before.destroyed]).toEqual([
    new X509Certificate(second.cert).fingerprint,
    false,
  ]);
});

test("--tls-self-signed makes one certificate and keeps it; HTTP/2 and X25519MLKEM768 are on offer", async () => {
  const gateway = await startGateway({ args: ["--tls-self-signed"], node: process.env.npm_node_execpath });
  onTestFinished(() => gateway.stop());
  await gateway.stop();
  const ca = readFileSync(join(gateway.data, "self-signed.pem"));
  const again = await startGateway({ args: ["--tls-self-signed"], data: gateway.data });
  onTestFinished(() => again.stop());
  const strict = {
    ca,
    rejectUnauthorized: true,
    servername: "a.preview.localhost",
    ecdhCurve: "X25519MLKEM768",
    ALPNProtocols: ["h2"],
  };
  expect((await shakeHands(again.port, strict)).alpnProtocol).toBe("h2");
  expect(statSync(join(gateway.data, "self-signed.key")).mode & 0o077).toBe(0);
});
