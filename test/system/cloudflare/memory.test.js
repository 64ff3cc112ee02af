import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { brotliDecompressSync } from "node:zlib";
import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { builtWorker, startBareWorkerd } from "../../../scripts/lib/bare-workerd.mjs";
import { BUDGETS, MIB } from "../../../src/core/memory-budgets.ts";
import { summary } from "../../support/bytes.js";
import { SECRETS } from "../../support/gateway.js";
import { begin, open, PAGE, readAll, send } from "../../support/http.js";
import { startSite } from "../../support/site.js";
import { connectSandbox } from "../../support/tunnel.js";

/** Added to the bundle: tells how much of a pool is held. */
const POOL_PROBE = `
{ const { fetch } = index_default;
  index_default.fetch = (request, ...rest) => {
    const pool = POOLS[request.headers.get("test-pool")];
    return pool ? Response.json(pool.size - pool.room) : fetch(request, ...rest);
  }; }`;
/** Does not compress, so that it soon fills the buffers of a reader who has stalled. */
const NOISE = randomBytes(1.5 * MIB).toString("base64");
const HTML = { "content-type": "text/html" };
const IMMUTABLE = { "cache-control": "max-age=3600, immutable" };
const BROWSER = { ...PAGE, "accept-encoding": "br" };

let gateway;
beforeEach(async () => {
  gateway = await startBareWorkerd(builtWorker() + POOL_PROBE);
});
afterEach(() => gateway.stop());

const held = async (pool) => (await send(gateway.url, { headers: { "test-pool": pool } })).json;

/** A public preview of a site with these paths, on a direct route. */
async function exposeSite(paths) {
  const site = await startSite(paths);
  const upstream = `http://127.0.0.1:${site.port}`;
  await gateway.sync([
    { label: "site", sandboxID: "s", port: site.port, sharing: "public", hostMode: "transparent", upstream },
  ]);
  return Object.assign(site, { origin: gateway.origin("site") });
}

/** An answer that is written as fast as it is read, until its connection closes. `open` counts those under way. */
function endless(headers) {
  const answer = (_request, response) => {
    answer.open++;
    response.writeHead(200, headers);
    response.on("close", () => answer.open--).on("drain", () => response.write(NOISE));
    response.write(NOISE);
  };
  answer.open = 0;
  return answer;
}

async function stalledReaders(count, url, headers) {
  const readers = await Promise.all(Array.from({ length: count }, () => open(url, { headers })));
  for (const reader of readers) reader.on("error", () => {});
  onTestFinished(() => readers.map((reader) => reader.destroy()));
  return readers;
}

test("stalled readers of translated documents are held to the budget, and healthy ones get theirs whole", async () => {
  const large = endless(HTML);
  const thinking = Promise.withResolvers();
  const link = (port) => `<a href="http://localhost:${port}/next">next</a>`;
  const site = await exposeSite({
    "/large": large,
    "/slow": (_request, response) => {
      response.writeHead(200, HTML).write(`<p>${NOISE}`);
      thinking.promise.then(() => response.end(link(site.port)));
    },
    "/quick": (_request, response) => response.writeHead(200, HTML).end(`<p>${NOISE}${link(site.port)}`),
  });
  const begunBefore = send(`${site.origin}/slow`, { headers: BROWSER });
  await stalledReaders(24, `${site.origin}/large`, BROWSER);
  const begunBeside = send(`${site.origin}/quick`, { headers: BROWSER });

  await expect.poll(() => large.open, { timeout: 60_000 }).toBeLessThan(24);
  await expect.poll(() => held("bodies"), { timeout: 60_000 }).toBeLessThanOrEqual(BUDGETS.bodies);
  expect(large.open).toBeGreaterThan(12);
  thinking.resolve();
  for (const { bytes } of await Promise.all([begunBefore, begunBeside])) {
    const text = brotliDecompressSync(bytes).toString();
    expect(text.indexOf(NOISE), "where the whole body begins").not.toBe(-1);
    expect(text.slice(-300)).toContain(`href="${site.origin}/next"`);
  }
});

test("stalled readers of what the Worker decompresses are held to the budget, and see that they were cut off", async () => {
  const large = endless({ "content-type": "text/plain" });
  const site = await startSite({ "/large": large });
  const box = await connectSandbox(gateway, { maxSharing: "public" });
  onTestFinished(() => box.connector.stop());
  const { url } = await box.expose({ port: site.port, sharing: "public" });
  const readers = await stalledReaders(14, `${url}/large`);

  await expect.poll(() => large.open, { timeout: 60_000 }).toBeLessThan(14);
  const endings = readers.map((reader) => once(reader.resume(), "end"));
  await expect(Promise.race(endings)).rejects.toThrow("aborted");
});

test("what a request held comes back when its client leaves in mid-body", async () => {
  const site = await exposeSite({
    "/part": (_request, response) => response.writeHead(200, { ...HTML, ...IMMUTABLE }).write(NOISE),
  });
  const reader = await open(`${site.origin}/part`, { headers: BROWSER });
  reader.on("error", () => {}).resume();
  await expect.poll(() => held("gathering")).toBeGreaterThan(MIB);
  reader.socket.resetAndDestroy();
  await expect.poll(() => held("gathering")).toBe(0);
  await expect.poll(() => held("bodies")).toBe(0);
});

test("a body that stalls on its way into the cache makes room for others, and still arrives whole", async () => {
  const rest = Promise.withResolvers();
  const site = await exposeSite({
    "/part": (_request, response) => {
      response.writeHead(200, IMMUTABLE).write(NOISE);
      rest.promise.then(() => response.end("."));
    },
  });
  const answer = readAll(await open(`${site.origin}/part`));
  await expect.poll(() => held("gathering")).toBeGreaterThan(MIB);
  await expect.poll(() => held("gathering")).toBe(0);
  rest.resolve();
  expect(summary((await answer).bytes)).toEqual(summary(`${NOISE}.`));
});

test("a large body from the cache is whole, and has its length", async () => {
  const site = await exposeSite({ "/a.js": (_request, response) => response.writeHead(200, IMMUTABLE).end(NOISE) });
  await expect.poll(async () => (await send(`${site.origin}/a.js`)).headers.age).toBeDefined();
  const kept = await send(`${site.origin}/a.js`);
  expect(summary(kept.bytes)).toEqual(summary(NOISE));
  expect(kept.headers["content-length"]).toBe(String(NOISE.length));
});

test("a route set counts as it arrives", async () => {
  const headers = { authorization: `Bearer ${SECRETS.PORTHOLE_ADMIN_TOKEN}` };
  const request = begin(`${gateway.url}/internal/routes`, { method: "POST", headers });
  request.write(`[${" ".repeat(2 * MIB)}`);
  await expect.poll(() => held("streams")).toBeGreaterThan(MIB);
  const [answer] = await once(request.end("]"), "response");
  expect(answer.resume().statusCode).toBe(200);
  await expect.poll(() => held("streams")).toBe(0);
});
