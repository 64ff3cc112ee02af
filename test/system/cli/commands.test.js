import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { freePort } from "../../../scripts/lib/processes.mjs";
import { parseDuration } from "../../../src/node/cli/terminal/options.ts";
import { paint } from "../../../src/node/cli/terminal/output.ts";
import { startApp } from "../../support/app.js";
import { ADMIN, cli, scratch, startGateway } from "../../support/gateway.js";
import { send } from "../../support/http.js";
import { connectSandbox } from "../../support/tunnel.js";

let gateway;
let app;
let box;
beforeAll(async () => {
  [gateway, app] = await Promise.all([startGateway(), startApp()]);
  box = await connectSandbox(gateway, { id: "box" });
});
afterAll(() => Promise.all([gateway.stop(), app.stop(), box.connector.stop()]));

const run = (line, env, ...more) => cli([...line.split(" "), ...more], { env: { ...gateway.env, ...env } });
const out = async (...args) => (await run(...args)).stdout.trim();
const json = async (line, env) => JSON.parse(await out(`${line} --json`, env));

test("expose, ls, link and revoke, as a person uses them", async () => {
  const description = "日本語\u001b[2J";
  const exposed = await run(
    `expose ${app.port} --sandbox box --label shop --ttl 90m --qr`,
    {},
    "--description",
    description,
  );
  expect((await send(exposed.stdout.trim())).status).toBe(200);
  expect(exposed.stderr).toMatch(/█[\s\S]*expires in 90 min/);
  const [heading, row] = (await out("ls")).split("\n");
  expect(row).toMatch(/^shop +box +\d+ +link +active +in 90 min +admin +http:\S+ +日本語\\u001b\[2J$/);
  expect(row.indexOf("http:")).toBe(heading.indexOf("URL"));

  const link = await json("link shop --ttl 1h15m");
  expect(Date.parse(link.expiresAt) - Date.parse(link.createdAt)).toBe(4_500_000);
  expect((await json("link shop --list")).items.length).toBe(2);
  await run(`revoke ${link.id}`);
  expect((await send(link.url)).status).toBe(404);
  expect((await send(exposed.stdout.trim())).status).toBe(200);
  for (const _ of [1, 2]) expect(await out("revoke shop --reason done")).toBe("shop is revoked.");
  expect((await json("ls --status revoked")).items).toMatchObject([{ label: "shop", revokedReason: "done" }]);
  expect(await out("audit --limit 1")).toMatch(/admin +preview.revoked +box +label: shop, port: \d+, reason: done$/);
});

test("the sandbox and key commands take each from creation to its end", async () => {
  const key = await out("key create --org acme --role manager --name ci");
  const env = { PORTHOLE_TOKEN: key };
  expect(await out("sandbox create mine --max-ports 2 --ttl 2d", env)).toMatch(/^phc_[\w-]{43}$/);
  await run("sandbox disable mine", env);
  expect(await out("sandbox ls", env)).toMatch(
    /\nmine +acme +- +disabled +offline +- +- +in 2 d +key:\w+ +2 ports, up to link$/,
  );
  await run("sandbox enable mine", env);
  expect(await json("sandbox set mine --max-sharing public --no-expiry", env)).toMatchObject({
    enabled: true,
    maxSharing: "public",
    expiresAt: null,
  });
  expect(await out("sandbox token mine", env)).toMatch(/^phc_/);
  expect(await out("expose 1 --sandbox mine --label pinned --sharing pin", env)).toMatch(/\nPIN: \d{6}$/);
  expect(await out("link pinned --pin", env)).toMatch(/^\d{6}$/);
  await run("sandbox destroy mine", env);
  expect((await json("sandbox show mine", env)).status).toBe("destroyed");
  const [{ id }] = (await json("key ls")).items;
  await run(`key revoke ${id}`);
  expect((await run("ls", env)).code).toBe(3);
});

test.for([
  ["expose 99999 --sandbox box", {}, 2, "port from 1 to 65535"],
  ["expose 80/udp --sandbox box", {}, 2, "PORT/tcp"],
  ["expose 80 --sandbox box --ttl soon", {}, 2, "such as 45s"],
  ["expose 80 --sandbox box --label www", {}, 2, "reserved"],
  ["expose", {}, 2, "Name a port"],
  ["ls", { PORTHOLE_URL: "" }, 2, "Set PORTHOLE_URL"],
  ["ls", { PORTHOLE_TOKEN: `${ADMIN}x` }, 3, "not valid"],
  ["revoke nothing", {}, 4, "no preview labelled nothing"],
  ["revoke https://a.example/exposed/tk_secret", {}, 2, "by its label"],
  ["sandbox create box", {}, 5, "exists already"],
  ["connect --guest-addr 0.0.0.0:7777", {}, 2, "loopback"],
  ["connect --allow everything", {}, 2, "CIDR:PORT"],
])("porthole %s fails with its cause and code", async ([line, env, code, cause]) => {
  const result = await run(line, env);
  expect(result).toEqual({ code, stdout: "", stderr: expect.stringContaining(cause) });
  expect(result.stderr).not.toMatch(new RegExp(`${ADMIN}|tk_secret|\\n\\s+at `));
});

test("an unreachable gateway or guest API is exit code 6", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  expect(await run("ls", { PORTHOLE_URL: `http://${address}` })).toMatchObject({
    code: 6,
    stderr: expect.stringContaining("ECONNREFUSED"),
  });
  expect(await run(`expose 80 --guest-addr ${address}`)).toMatchObject({
    code: 6,
    stderr: expect.stringContaining("porthole connect"),
  });
});

test("every command has help with an example", async () => {
  const names = [...(await out("--help")).split("Environment:")[0].matchAll(/^ {2}([a-z]+) /gm)].map(
    ([, name]) => name,
  );
  expect(names.length).toBeGreaterThan(13);
  for (const name of names) expect(await out(`${name} --help`)).toContain(`Examples:\n  porthole ${name}`);
});

test.for([
  ["45", 45],
  ["45s", 45],
  ["90m", 5400],
  ["1.5H", 5400],
  ["1h30m", 5400],
  ["7d", 604_800],
])("the duration %s is %i seconds", ([text, seconds]) => {
  expect(parseDuration(text)).toBe(seconds);
});

test.for(["", "0", "-5m", "5ms", "1 h", "m"])("%j is refused as a duration", (text) => {
  expect(() => parseDuration(text)).toThrow("duration");
});

test("NO_COLOR turns colours off", ({ onTestFinished }) => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("TERM", "xterm");
  const painted = (NO_COLOR) => {
    vi.stubEnv("NO_COLOR", NO_COLOR);
    return paint("red", "x", { isTTY: true });
  };
  expect(painted("")).toBe("\x1b[31mx\x1b[0m");
  expect(painted("1")).toBe("x");
});

describe("expose --file", () => {
  const CLEAN = '{"ports": [3000, "5432/tcp",\n{"port": 8080, "label": "docs", "description": "café", "ttl": "2h"}]}';
  function declare(bytes, where = "--sandbox box") {
    const file = join(scratch(), "ports.json");
    writeFileSync(file, bytes);
    return run(`expose ${where} --json --file`, {}, file);
  }
  const active = async () => (await gateway.api("GET", "/v1/sandboxes/box/previews")).json.items;

  test("a file as editors save it declares the same as a clean one, also through the guest API", async () => {
    await declare(CLEAN);
    const clean = await active();
    expect(clean).toMatchObject([
      { label: "docs", description: "café", expiresAt: expect.any(String) },
      { protocol: "tcp" },
      { port: 3000 },
    ]);
    for (const bytes of [
      `\ufeff${CLEAN.replace("\n", "\r\n")}`,
      Buffer.from(`\ufeff${CLEAN}`, "utf16le"),
      `/* ports */${CLEAN.replace("]", ",]")}`,
    ]) {
      expect((await declare(bytes, `--guest-addr ${box.guestAddress}`)).code).toBe(0);
      expect(await active()).toEqual(clean);
    }
  });

  test.for([
    ['{"ports": [1], "sharing": "private"}', "nothing else"],
    ['[1, "eighty"]', "entry 2: Expected a port"],
    ['[1, {"port": 2, "sharng": "org"}]', 'entry 2: Unrecognized key: "sharng"'],
    ['[{"port": 2, "sharing": "org",\n"sharing": "public"}]', "line 2: the key sharing is there twice"],
    ["[1, 1]", "listed twice"],
    ["null", "must hold an array"],
  ])("%s is refused by cause, and nothing is lost", async ([text, cause]) => {
    const before = await active();
    expect(await declare(text)).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
    expect(await active()).toEqual(before);
  });
});

test("unexpose of a port that is not exposed succeeds", async () => {
  expect(await run("unexpose 4 --sandbox box")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("not exposed"),
  });
  expect((await run(`unexpose 4 --guest-addr ${box.guestAddress}`)).code).toBe(0);
});
