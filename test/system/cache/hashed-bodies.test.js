import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { brotliDecompressSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { summary } from "../../support/bytes.js";
import { startGateway } from "../../support/gateway.js";
import { FETCH, open, PAGE, readAll, send } from "../../support/http.js";
import { startMiniflare } from "../../support/miniflare.js";
import { startNetwork } from "../../support/network.js";
import { startSite } from "../../support/site.js";
import { connectSandbox } from "../../support/tunnel.js";

const BR = { "accept-encoding": "br" };
/** Shrinks by half at best, so that its bytes show on the tunnel. */
const textOf = (length) => randomBytes(length / 2).toString("hex");
const TEXT = textOf(40_000);
/** More than any head here takes, and less than any body. */
const HEAD_BYTES = 2000;

const plainOf = ({ headers, bytes }) => (headers["content-encoding"] === "br" ? brotliDecompressSync(bytes) : bytes);

describe.each([
  ["under serve", startGateway],
  ["with the Cache API", startMiniflare],
])("%s", (_, start) => {
  let gateway;
  let network;
  let box;
  beforeAll(async () => {
    gateway = await start();
    network = await startNetwork(gateway.port);
    box = await connectSandbox(gateway, { maxPorts: 100 }, { env: { PORTHOLE_URL: network.url } });
  });
  afterAll(() => Promise.all([gateway.stop(), box.connector.stop(), network.stop()]));

  /** A preview of an app that answers `/a.js` with its `body` and `headers`. */
  async function exposeFile(fields = {}) {
    const app = { body: TEXT, headers: {}, ...fields };
    app.answer ??= (_request, response) => response.end(app.body);
    const site = await startSite({
      "/a.js": (request, response) => app.answer(request, response.setHeaders(new Map(Object.entries(app.headers)))),
    });
    const { url } = await box.expose({ port: site.port, sharing: "public" });
    app.visit = async (headers = BR) => {
      const before = network.bytesUp;
      const answer = await send(`${url}/a.js`, { headers });
      return Object.assign(answer, { crossed: network.bytesUp - before > HEAD_BYTES });
    };
    /** Keeping ends after the response does. */
    app.untilKept = (headers) => expect.poll(async () => (await app.visit(headers)).crossed).toBe(false);
    return Object.assign(app, { site, url });
  }

  test("visitors with different cookies share the bytes, and the app hears each of them", async () => {
    const app = await exposeFile();
    await app.untilKept({ ...BR, cookie: "user=a" });
    app.answer = (request, response) => response.setHeader("set-cookie", `seen=${request.headers.cookie}`).end(TEXT);
    const second = await app.visit({ ...BR, cookie: "user=b" });
    expect(second.crossed).toBe(false);
    expect(second.cookie).toBe("seen=user=b");
    expect(summary(plainOf(second))).toEqual(summary(TEXT));
  });

  test("a body of the same length for another visitor is that visitor's own", async () => {
    const app = await exposeFile();
    app.answer = (request, response) => response.end(request.headers.cookie + TEXT);
    await app.untilKept({ ...BR, cookie: "user=a" });
    expect(summary(plainOf(await app.visit({ ...BR, cookie: "user=b" })))).toEqual(summary(`user=b${TEXT}`));
  });

  test.each([
    ["longer", `${TEXT}.`],
    ["much longer", TEXT.repeat(20)],
    ["shorter", TEXT.slice(1)],
    ["empty", ""],
  ])("a body in chunks that has become %s arrives as it now is", async (_, body) => {
    const app = await exposeFile({ headers: { "transfer-encoding": "chunked" } });
    await app.untilKept();
    app.body = body;
    expect(summary(plainOf(await app.visit()))).toEqual(summary(body));
  });

  test.each([
    ["a browser's script", BR, {}],
    ["a client that accepts no coding", {}, {}],
    ["a client that accepts only gzip", { "accept-encoding": "gzip" }, {}],
    ["a page's own fetch", { ...BR, ...FETCH }, {}],
    ["a translated document", { ...BR, ...PAGE }, { headers: { "content-type": "text/html" } }],
    ["a large body", BR, { body: textOf(5_000_000) }],
    ["a body that the app has compressed", BR, { body: gzipSync(TEXT), headers: { "content-encoding": "gzip" } }],
  ])("%s gets from the cache what it got from the app", async (_, headers, fields) => {
    const app = await exposeFile(fields);
    Object.assign(app.headers, { etag: '"1"', date: new Date(0).toUTCString() });
    const first = await app.visit(headers);
    await app.untilKept(headers);
    const kept = await app.visit(headers);
    expect(summary(plainOf(kept))).toEqual(summary(plainOf(first)));
    for (const name of ["etag", "vary", "content-encoding", "content-type"])
      expect(kept.headers[name]).toBe(first.headers[name]);
  });

  test.each([
    ["another origin", { ...BR, "sec-fetch-site": "cross-site", origin: "https://other.example" }, {}],
    ["an answer that has come to say no-transform", BR, { "cache-control": "no-transform" }],
  ])("%s gets no compressed copy", async (_, asked, headers) => {
    const app = await exposeFile();
    await app.untilKept();
    app.headers = headers;
    const answer = await app.visit(asked);
    expect(answer.headers["content-encoding"]).toBeUndefined();
    expect(summary(answer.bytes)).toEqual(summary(TEXT));
  });

  test.each(["private", "no-store"])("an answer that is %s is not kept", async (directive) => {
    const app = await exposeFile({ headers: { "cache-control": directive } });
    for (let visit = 0; visit < 3; visit++) await app.visit();
    // The connector would now compare, so only a gateway that holds nothing makes it send.
    app.headers = {};
    expect((await app.visit()).crossed).toBe(true);
  });

  test("a stream that starts as the kept body did is not held back", async () => {
    const app = await exposeFile({ headers: { "content-type": "text/plain", "transfer-encoding": "chunked" } });
    await app.untilKept({});
    const begun = Promise.withResolvers();
    app.answer = (_request, response) => {
      response.write(TEXT.slice(0, 100));
      begun.resolve(response);
    };
    const incoming = await open(`${app.url}/a.js`);
    await once(incoming, "readable");
    (await begun.promise).end(TEXT.slice(100));
    expect(summary((await readAll(incoming)).bytes)).toEqual(summary(TEXT));
  });

  test("an answer that is cut off after the kept body's last byte does not look whole", async () => {
    const app = await exposeFile({ headers: { "transfer-encoding": "chunked" } });
    await app.untilKept();
    app.answer = (_request, response) => response.write(TEXT, () => response.destroy());
    const outcome = await app.visit().then(
      ({ status }) => status,
      () => "cut off",
    );
    expect([502, "cut off"]).toContain(outcome);
  });

  test("a body that is replaced while it is offered still reaches the visitor whom the app gave it", async () => {
    const app = await exposeFile();
    await app.untilKept();
    const asked = Promise.withResolvers();
    app.answer = (_request, response) => asked.resolve(response);
    const slow = app.visit();
    const response = await asked.promise;
    const newer = textOf(40_000);
    app.answer = (_request, other) => other.end(newer);
    await app.untilKept();
    response.end(TEXT);
    expect(summary(plainOf(await slow))).toEqual(summary(TEXT));
  });

  test("the inspector shows a body that did not cross", async () => {
    const app = await exposeFile();
    await app.untilKept();
    const [{ id }] = (await box.ask("GET requests")).json.items;
    const { response } = (await box.ask(`GET requests/${id}`)).json;
    expect(response.body.text.slice(0, 100)).toBe(TEXT.slice(0, 100));
  });
});
