// `porthole share -- COMMAND`.
import { readFileSync, writeFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { freePort, listenOn } from "../../../scripts/lib/processes.mjs";
import { scratch, startGateway } from "../../support/gateway.js";
import { linkOf, startShare, visit } from "../../support/share.js";

let gateway;
beforeAll(async () => {
  gateway = await startGateway({ env: { PORTHOLE_ROUTE_CACHE_SECONDS: "0" } });
});
afterAll(() => gateway.stop());

/** Runs each line of its input, so that a test decides when servers come and go. */
const PUPPET = `
const servers = {};
const serve = (port, type, body, host = "127.0.0.1") => servers[port] = require("http")
  .createServer((_, response) => response.setHeader("content-type", type).end(body)).listen(port, host);
const page = (port, host) => serve(port, "text/html", "<h1>page " + port + "</h1>", host);
const api = (port) => serve(port, "text/html", "api " + port);
const close = (port) => servers[port].close(() => console.log("closed", port)).closeAllConnections();
require("readline").createInterface({ input: process.stdin }).on("line", (line) => eval(line));
console.log("ready", process.pid);`;

function startPuppet(args = [], options = {}) {
  const share = startShare(gateway, [...args, "--", process.execPath, "-e", PUPPET], options);
  return Object.assign(share, { tell: (line) => share.child.stdin.write(`${line}\n`) });
}

const shell = (script, args = [], options) => startShare(gateway, [...args, "--", "sh", "-c", script], options);
const previewOf = async (label) => (await gateway.api("GET", `/v1/previews?label=${label}`)).json.items[0];
const soon = (read) => expect.poll(read, { timeout: 20_000 });

function isRunning(pid) {
  try {
    return !readFileSync(`/proc/${pid}/stat`, "utf8").includes(") Z ");
  } catch {
    return false;
  }
}

async function startStranger(port) {
  const stranger = { connections: 0 };
  const server = http.createServer((_, response) => response.setHeader("content-type", "text/html").end("<p>stranger"));
  server.on("connection", () => stranger.connections++);
  await listenOn(server, port);
  onTestFinished(() => server.close().closeAllConnections());
  return stranger;
}

test("the command has the origin and no token, and its input, output and exit code are its own", async () => {
  const share = shell(
    'read line; echo "$line $PORTHOLE_ORIGIN [$PORTHOLE_TOKEN$PORTHOLE_ADMIN_TOKEN]"; exit 7',
    ["--label", "env"],
    { env: { PORTHOLE_ADMIN_TOKEN: "the-operator's" } },
  );
  share.child.stdin.write("typed\n");
  expect(await share.exited).toBe(7);
  expect(share.stdout).toBe(`typed ${gateway.origin("env")} []\n`);
  expect(await previewOf("env")).toBeUndefined();
});

test("a command that is missing gives a shell's code", async () => {
  const share = startShare(gateway, ["--", "no-such-command"]);
  expect(await share.exited).toBe(127);
  expect(share.stderr).toContain("no such command");
});

test("a label that is taken stops the command from starting", async () => {
  const { id } = (await gateway.api("POST", "/v1/sandboxes")).json;
  await gateway.api("POST", `/v1/sandboxes/${id}/previews`, { port: 1, label: "taken" });
  const share = shell("echo started", ["--label", "taken"]);
  expect(await share.exited).toBe(5);
  expect(share.stdout).toBe("");
});

test("the pages' port takes over from an API, and the link follows a restart but never a stranger", async () => {
  const [api, first, second, foreign] = await Promise.all(Array.from({ length: 4 }, freePort));
  const share = startPuppet(["--label", "follow"]);
  await share.waitFor(/ready/);
  const bystander = await startStranger(foreign);
  share.tell(`api(${api})`);
  const get = await visit(await linkOf(share));
  share.tell(`page(${first})`);
  await share.waitFor(new RegExp(`Now sharing localhost:${first} and localhost:${api},`));
  expect((await get()).text).toContain(`page ${first}`);
  expect((await get(`/__porthole/${api}/`)).text).toContain(`api ${api}`);

  share.tell(`close(${first})`);
  await share.waitFor(/closed/);
  const squatter = await startStranger(first);
  expect((await get()).code).toBe("preview_unavailable");
  expect(squatter.connections).toBe(0);

  share.tell(`page(${second})`);
  await share.waitFor(new RegExp(`Now sharing localhost:${second} and localhost:${api},`));
  expect((await get()).text).toContain(`page ${second}`);
  expect(bystander.connections).toBe(0);
  expect(share.stdout).toMatch(/^ready \d+\nclosed \d+\n$/);
});

test("a debugger is not shared, on whatever port", async () => {
  const [debug, port] = [await freePort(), await freePort()];
  const share = startPuppet(["--label", "debugged"]);
  share.tell(`require("inspector").open(${debug}); page(${port})`);
  await share.waitFor(new RegExp(`Port ${debug} is not shared: it looks like a debugger`));
  await linkOf(share);
  expect((await previewOf("debugged")).companions).toBeUndefined();
});

test("a server whose parent has gone is found, and ends with the command", async () => {
  const port = await freePort();
  const script = join(scratch(), "server.cjs");
  writeFileSync(script, `${PUPPET}; page(${port})`);
  const share = shell(`(setsid "${process.execPath}" "${script}" &); read line`);
  const get = await visit(await linkOf(share));
  expect((await get()).text).toContain(`page ${port}`);
  const [, pid] = await share.waitFor(/ready (\d+)/);
  share.child.stdin.write("\n");
  await soon(() => isRunning(pid)).toBe(false);
});

test("after kill -9, the command and its children end", async () => {
  const share = shell("(setsid sleep 60 & echo orphan $!); echo shell $$; exec sleep 60");
  const [, ...pids] = await share.waitFor(/orphan (\d+)\nshell (\d+)/);
  share.child.kill("SIGKILL");
  await soon(() => pids.filter(isRunning)).toEqual([]);
});

test("a signal arrives once, whether it is sent to the job or to porthole alone", async () => {
  const share = startPuppet([], { detached: true });
  share.tell('for (const name of ["SIGINT", "SIGHUP"]) process.on(name, () => console.log(name)); console.log("set")');
  await share.waitFor(/set\n/);
  process.kill(-share.child.pid, "SIGINT");
  await share.waitFor(/SIGINT/);
  // Once this has gone through porthole, so has any copy of the first.
  share.tell(`page(${await freePort()})`);
  await linkOf(share);
  share.child.kill("SIGHUP");
  await share.waitFor(/SIGHUP/);
  expect(await share.stop("SIGTERM")).toBe("SIGTERM");
  expect(share.stdout.match(/SIG\w+/g)).toEqual(["SIGINT", "SIGHUP"]);
});

test("a revoked preview stays revoked when the port changes, and the command goes on", async () => {
  const share = startPuppet(["--label", "revoked"]);
  share.tell(`api(${await freePort()})`);
  await linkOf(share);
  await gateway.api("DELETE", `/v1/previews/${(await previewOf("revoked")).id}`, { reason: "not today" });
  share.tell(`page(${await freePort()})`);
  await share.waitFor(/revoked: not today\. Nothing is shared now/);
  expect(await previewOf("revoked")).toBeUndefined();
  share.tell("process.exit(9)");
  expect(await share.exited).toBe(9);
});

test("without /proc it says to name the ports, and named ones work", async () => {
  const preload = join(scratch(), "no-proc.cjs");
  writeFileSync(
    preload,
    `const fs = require("fs");
    for (const [owner, name] of [[fs, "readFileSync"], [fs, "readdirSync"], [fs.promises, "readFile"]]) {
      const real = owner[name];
      owner[name] = (path, ...rest) => real(/^\\/proc/.test(path) ? "/no" + path : path, ...rest);
    }`,
  );
  const env = { NODE_OPTIONS: `--require ${preload}` };
  const refused = startPuppet([], { env });
  expect(await refused.exited).toBe(2);
  expect(refused.stderr).toContain("Name them");

  const port = await freePort();
  const share = startPuppet([port], { env });
  share.tell(`page(${port})`);
  const get = await visit(await linkOf(share));
  expect((await get()).text).toContain(`page ${port}`);
});
