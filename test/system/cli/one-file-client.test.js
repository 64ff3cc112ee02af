import { execFileSync } from "node:child_process";
import { copyFileSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { start, startCli } from "../../../scripts/lib/processes.mjs";
import { ADMIN, cli, scratch } from "../../support/gateway.js";
import { scriptsOf } from "../../support/guides.js";
import { send } from "../../support/http.js";
import { app, gateway, gatewayPerFile } from "../../support/per-file.js";

const CLIENT = "dist/porthole-connector.mjs";
/** The Node that runs npm, which in CI is the oldest that is supported. The tests themselves run on a later one. */
const node = process.env.npm_node_execpath ?? process.execPath;

gatewayPerFile();

async function commandsOf(options) {
  const { stdout } = await cli(["--help"], options);
  return stdout.split("Environment:")[0].match(/(?<=^ {2})[a-z]+/gm);
}

test("the client is under 3 MB", () => {
  expect(statSync(CLIENT).size).toBeLessThan(3_000_000);
});

test("a copy in an empty folder logs in, shares with its inspector, and logs out", async () => {
  const cwd = scratch();
  copyFileSync(CLIENT, join(cwd, "porthole.mjs"));
  const options = { node, cli: "porthole.mjs", cwd, env: { XDG_CONFIG_HOME: scratch() } };
  expect((await cli(["login", gateway.url], { ...options, input: ADMIN })).code).toBe(0);

  const share = startCli(["share", `${app.port}`], options);
  onTestFinished(() => share.stop());
  const [link] = await share.waitFor(/http:\S+\/exposed\/\S+(?=\n)/);
  expect((await send(`${link}/bytes?blocks=1`)).bytes.length).toBe(65_536);
  const [, inspector] = await share.waitFor(/Inspector: (\S+) /);
  expect((await send(inspector)).text).toMatch(/<script type="module">.{1000}/s);

  await cli(["logout"], options);
  expect((await cli(["ls"], options)).stderr).toMatch("porthole login");
});

test("each command of the whole package is there, or says where it is", async () => {
  const [all, own] = await Promise.all([commandsOf(), commandsOf({ cli: CLIENT })]);
  const others = all.filter((name) => !own.includes(name));
  expect(others.sort()).toEqual(["audit", "doctor", "export", "import", "init", "serve", "sync"]);
  const runs = await Promise.all(others.map((name) => cli([name, "--data", "here"], { cli: CLIENT })));
  for (const { stderr } of runs) expect(stderr).toMatch("Install the whole package");
});

test("the guide's commands install it from the gateway", async () => {
  const HOME = scratch();
  const [script] = scriptsOf("docs/guides/installing.md", "sh");
  const env = { HOME, GATEWAY: gateway.url, PATH: `${dirname(node)}:/usr/bin:/bin` };
  const shell = start("sh", ["-ec", script], { env, cwd: HOME });
  await shell.exited;
  expect(shell.output).toBe(execFileSync(node, [CLIENT, "--version"], { encoding: "utf8" }));
  expect(readFileSync(join(HOME, ".local/bin/porthole")).equals(readFileSync(CLIENT))).toBe(true);
});

test.each([
  ["THIRD-PARTY-NOTICES.txt", 200],
  ["worker.mjs", 404],
  ["", 404],
  ["..%2fpackage.json", 404],
])("the gateway answers /client/%s with %i", async (name, status) => {
  expect((await send(`${gateway.url}/client/${name}`)).status).toBe(status);
});
