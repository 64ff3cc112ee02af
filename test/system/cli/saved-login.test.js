import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { listenOn } from "../../../scripts/lib/processes.mjs";
import { startApp } from "../../support/app.js";
import { ADMIN, cli, scratch, startGateway } from "../../support/gateway.js";

let gateway;
let other;
beforeAll(async () => {
  [gateway, other] = await Promise.all([startGateway(), startApp()]);
  await gateway.api("POST", "/v1/sandboxes", { id: "of-acme", orgId: "acme" });
  await gateway.api("POST", "/v1/sandboxes", { id: "of-globex", orgId: "globex" });
});
afterAll(() => Promise.all([gateway.stop(), other.stop()]));

function newUser() {
  const XDG_CONFIG_HOME = scratch();
  return {
    file: join(XDG_CONFIG_HOME, "porthole", "login.json"),
    run: (line, env, input) => cli(line.split(" "), { env: { XDG_CONFIG_HOME, ...env }, input }),
  };
}

test("login keeps the URL and token in a private file, the environment outranks it, and logout forgets it", async () => {
  const { run, file } = newUser();
  const { key } = (await gateway.api("POST", "/v1/keys", { role: "viewer", orgId: "acme" })).json;
  const { stdout, stderr } = await run(`login ${gateway.url}/`, {}, `${key}\r\n`);
  expect(stdout).toMatch("as a viewer of acme");
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(stdout + stderr).not.toContain(key);

  const listed = async (env) => JSON.parse((await run("sandbox ls --json", env)).stdout).items.length;
  expect(await listed()).toBe(1);
  expect(await listed({ PORTHOLE_TOKEN: ADMIN })).toBe(2);
  await run("logout");
  expect((await run("ls")).stderr).toContain("porthole login");
});

test("the saved token goes to no other gateway", async () => {
  const { run } = newUser();
  await run(`login ${gateway.url}`, { PORTHOLE_TOKEN: ADMIN });
  const elsewhere = `http://127.0.0.1:${other.port}`;
  expect((await run("ls", { PORTHOLE_URL: elsewhere })).stderr).toContain("Set PORTHOLE_TOKEN");
  expect(other.requests).toEqual([]);
});

test("a wrong token is not kept, and one in the URL's place is not repeated", async () => {
  const { run, file } = newUser();
  expect((await run(`login ${gateway.url}`, {}, "wrong\n")).code).toBe(3);
  expect((await run(`login ${gateway.url}`, {}, "")).code).toBe(2);
  const misplaced = await run(`login ${ADMIN}`, {}, `${ADMIN}\n`);
  expect(misplaced.code).toBe(2);
  expect(misplaced.stderr).not.toContain(ADMIN);
  expect(existsSync(file)).toBe(false);
});

test.concurrent.for([
  ["127.0.0.1:PORT", "127.0.0.1"],
  ["http://127.0.0.1:PORT/v1/", "127.0.0.1"],
  ["api.preview.localhost:PORT/v1", "api.preview.localhost"],
  ["preview.localhost:PORT", "api.preview.localhost"],
  ["http://console.preview.localhost:PORT/previews/x?show=all", "api.preview.localhost"],
  ["auth.preview.localhost:PORT/device", "api.preview.localhost"],
])("login %s finds the API", async ([given, host], { expect }) => {
  const { stdout } = await newUser().run(`login ${given.replace("PORT", gateway.port)}`, { PORTHOLE_TOKEN: ADMIN });
  expect(stdout).toContain(`Logged in to http://${host}:${gateway.port} as the admin`);
});

test("given a preview's URL, login names the API, and the app hears nothing", async () => {
  const input = { port: 80, upstream: `http://127.0.0.1:${other.port}`, sharing: "public" };
  const { url } = (await gateway.api("POST", "/v1/sandboxes/of-acme/previews", input)).json;
  const { stderr } = await newUser().run(`login ${url}/page`, { PORTHOLE_TOKEN: ADMIN });
  expect(stderr).toContain(`porthole login ${gateway.origin("api")}`);
  expect(other.requests).toEqual([]);
});

test("a host that was not named, and is no gateway, gets no token", async () => {
  const heard = [];
  const stranger = http.createServer(({ headers }, response) => {
    if (headers.authorization) heard.push(headers.host);
    response.end("{}");
  });
  const host = `console.site.localhost:${await listenOn(stranger)}`;
  onTestFinished(() => stranger.close());
  await newUser().run(`login http://${host}`, { PORTHOLE_TOKEN: ADMIN });
  expect(heard).toEqual([host]);
});

test("where the operator has named no orgs, --browser says what to set, and nothing of it is served", async () => {
  expect((await newUser().run(`login ${gateway.url} --browser`)).stderr).toContain("PORTHOLE_LOGIN_ORGS");
  expect((await gateway.api("GET", "/v1/login")).status).toBe(404);
});

test("once the saved key has expired, a command says so and names login", async () => {
  const { run, file } = newUser();
  const { key, expiresAt } = (await gateway.api("POST", "/v1/keys", { role: "member", orgId: "acme", ttlSeconds: 600 }))
    .json;
  await run(`login ${gateway.url}`, { PORTHOLE_TOKEN: key });
  writeFileSync(file, readFileSync(file, "utf8").replace(expiresAt, new Date(Date.now() - 3 * 3600_000).toISOString()));
  expect((await run("ls")).stderr).toContain(`expired 3 h ago. Run: porthole login ${gateway.url}`);
  expect((await run("ls", { PORTHOLE_TOKEN: ADMIN })).code).toBe(0);
});
