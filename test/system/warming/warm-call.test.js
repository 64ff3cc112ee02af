// The gateway's end of warming, called as a connector that is not to be trusted could call it.
import http from "node:http";
import { describe, expect, onTestFinished, test } from "vitest";
import { listenOn } from "../../../scripts/lib/processes.mjs";
import { ADMIN, startGateway } from "../../support/gateway.js";
import { send } from "../../support/http.js";
import { gateway, gatewayPerFile } from "../../support/per-file.js";
import { openSandbox } from "./setup.js";
import { smallApp, startSite } from "./site.js";

gatewayPerFile();

const modules = (...paths) => paths.map((path) => ({ path, kind: "module" }));
const MAIN = modules("/main.js");

async function exposedSite(settings, files = smallApp()) {
  const [box, site] = await Promise.all([openSandbox(gateway), startSite(files)]);
  const preview = await box.expose({ port: site.port, ...settings });
  return { box, site, preview };
}

test("the gateway asks for a module as Chromium would", async () => {
  const { box, site } = await exposedSite();
  expect((await box.warm(site.port, MAIN)).json).toEqual({ warmed: 1 });
  expect(site.requests[0].headers).toMatchObject({
    host: `localhost:${site.port}`,
    origin: `http://localhost:${site.port}`,
    "sec-fetch-dest": "script",
    "sec-fetch-mode": "cors",
    "accept-encoding": "gzip, deflate, br, zstd",
  });
});

test("it takes nothing from the call but paths and kinds", async () => {
  const { box, site } = await exposedSite();
  await box.warm(site.port, [{ ...MAIN[0], method: "POST", headers: { cookie: "a=1" } }]);
  const [{ method, headers }] = site.requests;
  expect([method, headers.cookie, headers.authorization]).toEqual(["GET", undefined, undefined]);
});

test("it refuses what is no path of the app", async () => {
  const { box, site } = await exposedSite();
  const paths = ["a", "@localhost/", "//localhost/", "/a b", "/a\r\nb: c", "/a#b", "/a/../b", "/__mitos_auth/start"];
  for (const path of [...paths, "/a/%2e%2e/__mitos_auth/start", `/${"a".repeat(1024)}`]) {
    expect((await box.warm(site.port, modules(path))).status, path).toBe(400);
  }
});

test("it refuses more than 200 files", async () => {
  const { box, site } = await exposedSite();
  expect((await box.warm(site.port, Array(201).fill(MAIN[0]))).status).toBe(400);
});

test("it reaches no port that is not the preview's", async () => {
  const [{ box, site }, other] = await Promise.all([exposedSite(), startSite({})]);
  expect((await box.warm(site.port, modules(`/__porthole/${other.port}/a.js`))).json).toEqual({ warmed: 0 });
  expect((await box.warm(other.port, MAIN)).status).toBe(404);
  expect(other.requests).toEqual([]);
});

test("it takes only the sandbox's own connector token", async () => {
  const { box, site } = await exposedSite();
  const stranger = (await gateway.api("POST", "/v1/sandboxes")).json;
  expect((await box.warm(site.port, MAIN, stranger.connectorToken)).status).toBe(403);
  expect((await box.warm(site.port, MAIN, ADMIN)).status).toBe(403);
});

describe("it does not warm a preview", () => {
  test.for([
    ["with warm: false", () => ({ warm: false })],
    ["that is tcp", () => ({ protocol: "tcp" })],
    ["that leads to an address", (port) => ({ upstream: `http://127.0.0.1:${port}`, via: "direct" })],
  ])("%s", async ([, settingsFor]) => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    await box.expose({ port: site.port, ...settingsFor(site.port) });
    expect((await box.warm(site.port, MAIN)).status).toBe(409);
    expect(site.requests).toEqual([]);
  });

  test("of a disabled sandbox", async () => {
    const { box, site } = await exposedSite();
    await gateway.api("PATCH", `/v1/sandboxes/${box.id}`, { enabled: false });
    expect((await box.warm(site.port, MAIN)).status).toBe(409);
  });

  test("that has expired", async () => {
    const { box, site, preview } = await exposedSite({ ttlSeconds: 1, sharing: "public" });
    await expect.poll(async () => (await send(preview.url)).status).not.toBe(200);
    expect((await box.warm(site.port, MAIN)).status).toBeOneOf([404, 409]);
  });
});

test("it limits how often a sandbox calls", async () => {
  const { box, site } = await exposedSite();
  const answers = await Promise.all(Array.from({ length: 21 }, () => box.warm(site.port, [])));
  expect(answers.filter(({ status }) => status === 429)).toHaveLength(1);
});

test("it has 16 requests under way at most", async () => {
  const held = [];
  const { box, site } = await exposedSite({}, { "*": (_, response) => held.push(response) });
  const warming = box.warm(site.port, modules(...Array.from({ length: 40 }, (_, index) => `/${index}.js`)));
  await expect.poll(() => held.length).toBeGreaterThanOrEqual(16);
  for (let trip = 0; trip < 10; trip++) await box.status();
  expect(held).toHaveLength(16);
  site.files["*"] = "";
  for (const response of held) response.end();
  expect((await warming).json).toEqual({ warmed: 40 });
});

describe("of endless bodies", () => {
  const endless = (_, response) => {
    const write = () => response.write(Buffer.alloc(64 * 1024), (error) => error || setImmediate(write));
    write();
  };

  test("it gives one up", async () => {
    const { box, site } = await exposedSite({}, { "*": endless });
    expect((await box.warm(site.port, MAIN)).json).toEqual({ warmed: 1 });
  });

  test("it reads only so much in one call", async () => {
    const { box, site } = await exposedSite({}, { "*": endless });
    const { warmed } = (await box.warm(site.port, Array(8).fill(MAIN[0]))).json;
    expect(warmed).toBeLessThan(8);
  });
});

test("it wakes no sandbox", async () => {
  let wakes = 0;
  const hook = http.createServer((_, response) => response.end(String(++wakes)));
  onTestFinished(() => void hook.close().closeAllConnections());
  const env = { PORTHOLE_WAKE_URL: `http://127.0.0.1:${await listenOn(hook)}/`, PORTHOLE_WAKE_SECRET: "s".repeat(32) };
  const waking = await startGateway({ env });
  onTestFinished(() => waking.stop());
  const box = await openSandbox(waking);
  await box.expose({ port: 1 });
  await box.connector.stop();
  const neverDialled = (await waking.api("POST", "/v1/sandboxes")).json;
  const previews = `/v1/sandboxes/${neverDialled.id}/previews`;
  await waking.api("POST", previews, { port: 1, warm: true });

  expect((await box.warm(1, MAIN)).json).toEqual({ warmed: 0 });
  expect((await waking.api("POST", `${previews}/1/warm`, { files: MAIN }, neverDialled.connectorToken)).json).toEqual({
    warmed: 0,
  });
  expect(wakes).toBe(0);
});
