// How a preview gets its `appHost`, through each way in.
import { writeFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { listenOn, startCli } from "../../../scripts/lib/processes.mjs";
import { cli, scratch, startGateway } from "../../support/gateway.js";
import { connectMcp, overStdio } from "../../support/mcp.js";
import { connectSandbox } from "../../support/tunnel.js";

let gateway;
let box;
beforeAll(async () => {
  gateway = await startGateway();
  box = await connectSandbox(gateway, { maxPorts: 100 });
});
afterAll(() => Promise.all([gateway.stop(), box.connector.stop()]));

const run = (...args) => cli(args, { env: gateway.env });

async function newSandbox() {
  const { id } = (await gateway.api("POST", "/v1/sandboxes")).json;
  const call = (method) => (body) => gateway.api(method, `/v1/sandboxes/${id}/previews`, body);
  return { id, expose: call("POST"), declare: call("PUT") };
}

test.for([
  ["127.0.0.1", "127.0.0.1"],
  ["[::1]", "[::1]"],
  [" Shop.Localhost ", "shop.localhost"],
  ["api.my_shop.localhost", "api.my_shop.localhost"],
  ["localhost", undefined],
])("%j is stored as %j", async ([appHost, stored]) => {
  const { expose } = await newSandbox();
  const { status, json } = await expose({ port: 1, appHost });
  expect(status).toBe(201);
  expect(json.appHost).toBe(stored);
});

test.for([
  "",
  "example.com",
  "127.0.0.2",
  "::1",
  ".localhost",
  "*.localhost",
  "notlocalhost",
  "shop.localhost.example.com",
  "shop.localhost:3000",
  "http://shop.localhost",
  "example.com/.localhost",
  "a\r\nb.localhost",
  "\u212a.localhost",
])("%j is refused by name", async (appHost) => {
  expect((await box.expose({ port: 1, appHost })).error.message).toMatch(/^appHost: must be 127\.0\.0\.1/);
});

test("a tcp preview has no appHost", async () => {
  const { error } = await box.expose({ port: 1, protocol: "tcp", appHost: "127.0.0.1" });
  expect(error.message).toBe("appHost: a tcp preview has none");
});

test("a repeat or a declared set that leaves appHost out keeps it", async () => {
  const { expose, declare } = await newSandbox();
  const { id } = (await expose({ port: 1, appHost: "shop.localhost" })).json;
  const kept = { id, appHost: "shop.localhost" };
  expect((await expose({ port: 1 })).json).toMatchObject(kept);
  expect((await declare([{ port: 1 }])).json.items).toMatchObject([kept]);
});

test("another name needs replace, and localhost takes it away", async () => {
  const { expose } = await newSandbox();
  await expose({ port: 1, appHost: "shop.localhost" });
  expect((await expose({ port: 1, appHost: "127.0.0.1" })).json.error.message).toContain("another appHost");
  const replaced = await expose({ port: 1, appHost: "localhost", replace: true });
  expect(replaced.status).toBe(201);
  expect(replaced.json).not.toHaveProperty("appHost");
});

test("a sandbox cannot point a restricted port at another name", async () => {
  await box.expose({ port: 2, sharing: "pin" });
  const { json } = await box.ask("POST expose", { port: 2, sharing: "pin", appHost: "admin.localhost", replace: true });
  expect(json.error.message).toMatch(/restricted.*appHost/);
});

test("a synced route takes appHost, and is skipped for a wrong one", async () => {
  const route = { sandboxID: "s", port: 1, via: "tunnel:s", sharing: "public" };
  const { json } = await gateway.sync([
    { ...route, label: "right", apphost: "Shop.localhost" },
    { ...route, label: "wrong", appHost: "example.com" },
  ]);
  expect(json.skipped).toEqual([{ label: "wrong", reason: expect.stringMatching(/^appHost/) }]);
  const lines = (await gateway.api("GET", "/v1/export")).text.trim().split("\n").map(JSON.parse);
  const [, entry] = lines.find((line) => line[1]?.key === "route:right");
  expect(JSON.parse(entry.body).appHost).toBe("shop.localhost");
});

test("expose and a ports file take appHost", async () => {
  const { id } = await newSandbox();
  const exposed = await run("expose", "1", "--sandbox", id, "--app-host", "127.0.0.1", "--json");
  expect(JSON.parse(exposed.stdout).appHost).toBe("127.0.0.1");
  const file = join(scratch(), "ports.json");
  writeFileSync(file, JSON.stringify([{ port: 2, appHost: "[::1]" }]));
  const declared = await run("expose", "--sandbox", id, "--file", file, "--json");
  expect(JSON.parse(declared.stdout).items).toMatchObject([{ appHost: "[::1]" }]);
});

test("the MCP tools take appHost", async () => {
  const { call } = await connectMcp(overStdio({}, "--guest", "--guest-addr", box.guestAddress));
  expect((await call("expose_port", { port: 3, appHost: "shop.localhost" })).appHost).toBe("shop.localhost");
});

test.for([
  ["http://Shop.localhost:1/", "shop.localhost"],
  ["1 --app-host 127.0.0.1", "127.0.0.1"],
  ["1 shop.localhost:2", "shop.localhost"],
  ["http://127.0.0.1:1", undefined],
  ["db.localhost:1/tcp", undefined],
])("share %s gives %j", async ([args, appHost]) => {
  const share = startCli(["share", ...args.split(" "), "--json"], { env: gateway.env });
  onTestFinished(() => share.stop());
  await share.waitFor(/\n\}\n/);
  expect(JSON.parse(share.stdout).appHost).toBe(appHost);
});

test("share refuses two names", async () => {
  const { code, stderr } = await run("share", "shop.localhost:1", "api.localhost:2");
  expect(code).toBe(2);
  expect(stderr).toContain("shop.localhost and api.localhost");
});

test("the check on exposing asks the app by its appHost", async () => {
  const server = http.createServer(({ headers }, response) =>
    response.writeHead(headers.host.startsWith("shop.localhost:") ? 200 : 421).end(),
  );
  onTestFinished(() => void server.close().closeAllConnections());
  const port = await listenOn(server);
  expect((await box.ask("POST expose", { port })).json.warning).toContain("set appHost");
  const named = await box.ask("POST expose", { port, appHost: "shop.localhost", replace: true });
  expect(named.json.check).toMatchObject({ result: "ok", status: 200 });
});
