// The TLS listener of `serve`. The conformance suite runs through it too, in both versions of HTTP.
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { copyFileSync, readFileSync, statSync, writeFileSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";
import { join } from "node:path";
import tls from "node:tls";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { workerdOf } from "../../../scripts/lib/measure.mjs";
import { listenOn } from "../../../scripts/lib/processes.mjs";
import { startApp } from "../../support/app.js";
import { makeCertificate } from "../../support/certificate.js";
import { startGatewayElsewhere } from "../../support/elsewhere.js";
import { startGateway } from "../../support/gateway.js";
import { begin, connectSocket, open, readAll, send } from "../../support/http.js";

const WEBSOCKET = {
  connection: "Upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==",
};
const H2C = { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "AAMAAABk" };

const LARGE_BYTES = 48 * 2 ** 20;

let app;
/** An app that knows no upgrades, and whose every answer is more than the sockets on its way can hold. */
const large = http.createServer((_, response) => {
  large.lastResponse = response.on("error", () => {});
  response.setHeader("content-length", LARGE_BYTES).end(Buffer.alloc(LARGE_BYTES));
});
beforeAll(async () => {
  app = await startApp();
  await listenOn(large);
});
afterAll(() => Promise.all([app.stop(), large.close()]));

/** Keeps an upload moving, so that it never counts as stalled. */
function drip(upload) {
  const timer = setInterval(() => upload.write("a"), 50);
  onTestFinished(() => clearInterval(timer));
}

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
      {
        label: "large",
        sandboxID: "s",
        port: 2,
        sharing: "public",
        upstream: `http://127.0.0.1:${large.address().port}`,
      },
    ]);
    url = gateway.origin("a");
    port = Number(new URL(url).port);
  });
  afterAll(() => gateway.stop());

  function overHttp2(path, method = "GET") {
    const session = http2.connect(`https://127.0.0.1:${port}`, { rejectUnauthorized: false }).on("error", () => {});
    onTestFinished(() => session.destroy());
    const request = (fields, options) =>
      session
        .request({ ":path": path, ":method": method, ":authority": new URL(url).host, ...fields }, options)
        .on("error", () => {});
    return { session, request };
  }

  /** The host of a direct route to an app that answers each connection's bytes with `reply`, and counts its requests. */
  async function exposeRaw(label, reply) {
    const raw = net.createServer((socket) =>
      socket
        .on("error", () => {})
        .on("data", (bytes) => /^[A-Z]+ \//.test(bytes) && ++raw.asked && socket.write(reply)),
    );
    onTestFinished(() => void raw.close());
    const upstream = `http://127.0.0.1:${await listenOn(raw)}`;
    await gateway.sync([{ label, sandboxID: "s", port: 3, sharing: "public", upstream }], label);
    return Object.assign(raw, { asked: 0, url: gateway.origin(label) });
  }

  test("an answer whose head cannot be read is a 502, and the request is not sent again", async () => {
    const raw = await exposeRaw("odd", "HTTP/1.1 200 OK\r\nContent-Length: undefined\r\n\r\n");
    await Promise.all(Array.from({ length: 5 }, () => send(url)));
    expect((await send(raw.url, { method: "HEAD" })).status).toBe(502);
    expect(raw.asked).toBe(1);
  });

  test("a client that stalls in its handshake, its head or an idle connection is dropped", async () => {
    const silent = net.connect(port, "127.0.0.1");
    const slow = await shakeHands(port);
    slow.write("GET / HTTP/1.1\r\nHost: a");
    const { session } = overHttp2("/");
    await Promise.all([silent.resume(), slow.resume(), session].map(closed));
    expect(silent.destroyed).toBe(true);
    expect(slow.destroyed).toBe(true);
    expect(session.destroyed).toBe(true);
  });

  test("a client that stalls in an upload or a download is dropped, while a silent app and a WebSocket are not", async () => {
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
    expect(patient.destroyed).toBe(false);
    expect(socket.readyState).toEqual(socket.OPEN);
    patient.end();
    socket.close();
  });

  test("an HTTP/2 upload whose connection drops never looks complete to the app", async () => {
    const asked = app.held();
    const { session, request } = overHttp2("/hold", "POST");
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

  test.for([H2C, WEBSOCKET])("a POST with Upgrade: $upgrade gets the app's answer", async (headers) => {
    const answer = await send(url, { method: "POST", headers, body: Buffer.alloc(100_000) });
    expect(answer.json.size).toBe(100_000);
  });

  test("Upgrade without Connection is an ordinary request", async () => {
    const answer = await send(url, { headers: { ...WEBSOCKET, connection: "keep-alive" } });
    expect(answer.status).toBe(200);
  });

  test.for([H2C, WEBSOCKET])("a stalled POST with Upgrade: $upgrade is dropped", async (headers) => {
    const request = begin(`${url}/hold`, { method: "POST", headers });
    request.write("a");
    const [error] = await once(request, "error");
    expect(error.code).toBe("ECONNRESET");
  });

  test.for([H2C, WEBSOCKET])("an unread download with Upgrade: $upgrade is dropped", async (headers) => {
    const download = await open(gateway.origin("large"), { headers });
    download.on("error", () => {});
    await closed(large.lastResponse);
    await expect(download.toArray()).rejects.toThrow("aborted");
  });

  test("a large answer to a WebSocket handshake arrives whole", async () => {
    const answer = await send(gateway.origin("large"), { headers: WEBSOCKET });
    expect(answer.bytes.length).toBe(LARGE_BYTES);
  });

  test.for([
    ["a POST with content-length: 0", "POST", { "content-length": "0" }],
    ["the same with Expect", "POST", { "content-length": "0", expect: "100-continue" }],
    ["a GET", "GET", {}],
  ])("an HTTP/2 stream that never ends is dropped: %s", async ([, method, fields]) => {
    const { session, request } = overHttp2("/", method);
    // This keeps the connection in use, so that only the stream's own deadline can end it.
    const asked = app.held();
    request({ ":path": "/hold", ":method": "GET" });
    const [, held] = await asked;
    await closed(request(fields, { endStream: false }).resume());
    expect(session.destroyed).toBe(false);
    held.end();
  });

  test.for([
    ["GET", "", 200],
    ["HEAD", "", 200],
    ["GET", "a body", 400],
  ])("an HTTP/2 %s that ends with the DATA frame '%s' gets %i", async ([method, data, status]) => {
    const stream = overHttp2("/", method).request({}, { endStream: false });
    const [fields] = await once(stream.end(data), "response");
    expect(fields[":status"]).toBe(status);
  });

  test("a refused upload that goes on and on is cut off, over HTTP/1.1", async () => {
    const socket = await shakeHands(port);
    socket.write(`POST / HTTP/1.1\r\nHost: unknown.elsewhere.test\r\nContent-Length: ${2 ** 30}\r\n\r\n`);
    drip(socket);
    const [answer] = await once(socket, "data");
    await closed(socket);
    expect(String(answer)).toMatch(/^HTTP\/1.1 404/);
  });

  test("a refused upload over HTTP/2 is stopped without an error, so that its answer stands", async () => {
    const stream = overHttp2("/", "POST").request({ ":authority": "unknown.elsewhere.test" });
    drip(stream);
    await once(stream.resume(), "aborted");
    expect(stream.rstCode).toBe(http2.constants.NGHTTP2_NO_ERROR);
  });

  test("a refused upload does not break the next visitor's request", async () => {
    const statuses = new Set();
    for (let round = 0; round < 20; round++) {
      await send(gateway.origin("unknown"), { method: "POST", body: Buffer.alloc(200_000) });
      statuses.add((await send(url, { method: "POST", body: "next" })).status);
    }
    expect([...statuses]).toEqual([200]);
  });

  test("response headers over the limit get an error that names it", async () => {
    const asked = app.held();
    const answer = send(`${url}/hold`);
    const [, response] = await asked;
    response.setHeader("x-large", "a".repeat(200_000)).end();
    expect((await answer).json.error.message).toContain("128 KiB");
  });

  test("a header that follows thousands of others is not lost", async () => {
    const asked = app.held();
    const request = Object.assign(begin(`${url}/hold`, { maxHeaderSize: 2 ** 17 }), { maxHeadersCount: 0 }).end();
    const [, held] = await asked;
    const many = Array.from({ length: 2500 }, (_, index) => [`x-${index}`, "a"]);
    held.writeHead(200, [...many.flat(), "x-last", "here"]).end();
    const [response] = await once(request, "response");
    expect(response.resume().headers["x-last"]).toBe("here");
  });

  test("an upload that workerd drops is said to be cut off", async () => {
    const asked = app.held();
    const request = begin(`${url}/hold`, { method: "POST" }).on("error", () => {});
    request.write(Buffer.alloc(200_000));
    const [upload] = await asked;
    let received = 0;
    upload.on("error", () => {});
    upload.on("data", ({ length }) => {
      received += length;
    });
    await expect.poll(() => received).toBe(200_000);
    process.kill(workerdOf(gateway.process), "SIGKILL");
    const [response] = await once(request, "response");
    expect((await readAll(response)).json.error.message).toContain("cut off");
    await expect.poll(async () => (await send(url)).status).toBe(200);
  });

  test("while workerd restarts the answer is a 503, and then service returns", async () => {
    process.kill(workerdOf(gateway.process), "SIGKILL");
    expect((await send(url)).status).toBeOneOf([200, 503]);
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
  expect(await fingerprintAt(gateway.port)).toEqual(new X509Certificate(second.cert).fingerprint);
  expect(before.destroyed).toBe(false);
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
