// Runs the scripts of docs/guides/pull-requests.md as they stand.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { freePort, start } from "../../../scripts/lib/processes.mjs";
import { cli, scratch, startGateway } from "../../support/gateway.js";
import { scriptsOf } from "../../support/guides.js";
import { PAGE, send } from "../../support/http.js";

const GUIDE = "docs/guides/pull-requests.md";
const [ENTRY_POINT, ON_PUSH, ON_CLOSE] = scriptsOf(GUIDE, "bash");
const WEEK_MS = 7 * 86_400_000;
const cwd = scratch();
const bin = join(cwd, "bin");
const jobs = [];
let gateway;
let env;

beforeAll(async () => {
  gateway = await startGateway({ env: { PORTHOLE_MAX_LINK_SECONDS: "604800" } });
  mkdirSync(bin);
  symlinkSync(resolve("dist/porthole-connector.mjs"), join(bin, "porthole"));
  writeFileSync(join(cwd, "entry.sh"), ENTRY_POINT);
  writeFileSync(join(bin, "start-sandbox"), '#!/bin/sh\nbash entry.sh >"$1.log" 2>&1 &\n', { mode: 0o755 });
  const server = `require("http").createServer((_, response) => response.end(process.env.COMMIT))`;
  writeFileSync(join(cwd, "server.js"), `${server}.listen(process.env.PORT, "127.0.0.1");`);
  const makeKey = scriptsOf(GUIDE, "sh")[0].trim().split(" ").slice(1);
  const key = (await cli(makeKey, { env: gateway.env })).stdout.trim();
  env = { ...gateway.env, PORTHOLE_TOKEN: key, PATH: `${bin}:${process.env.PATH}`, PR: "7", DRAIN_SECONDS: "0" };
});

afterAll(async () => {
  // Each job leads a process group, in which its sandbox stays behind if the test has failed.
  for (const { child } of jobs) {
    try {
      process.kill(-child.pid, "SIGKILL");
    } catch {}
  }
  await gateway.stop();
});

async function runJob(script, variables) {
  const job = start("bash", ["-c", script], { cwd, env: { ...env, ...variables }, detached: true });
  jobs.push(job);
  expect(await job.exited, job.output).toBe(0);
}

const listed = async (kind) => (await gateway.api("GET", `/v1/${kind}`)).json.items;
const isUp = ({ PORT }) => send(`http://127.0.0.1:${PORT}/`).then(Boolean, () => false);

test("the first link and session follow two pushes and a re-run, and end with the pull request", async () => {
  const first = { COMMIT: "aaa1111", PORT: await freePort() };
  const second = { COMMIT: "bbb2222", PORT: await freePort() };
  await cli(["sandbox", "ensure", "shop-pr-70-ccc3333"], { env });
  await runJob(ON_PUSH, first);
  const link = readFileSync(join(cwd, "link.txt"), "utf8").trim();
  const { cookie } = await send(link, { headers: PAGE });
  const visit = () => send(gateway.origin("shop-pr-7"), { headers: { cookie } });
  const [before] = await listed("previews");
  const [{ createdAt, expiresAt }] = await listed(`previews/${before.id}/links`);
  expect(Date.parse(expiresAt) - Date.parse(createdAt)).toBe(WEEK_MS);

  const seen = new Set([`200 ${(await visit()).text}`]);
  let isPushing = true;
  const watching = (async () => {
    for (; isPushing; await sleep(25)) await visit().then(({ status, text }) => seen.add(`${status} ${text}`));
  })();
  try {
    await runJob(ON_PUSH, second);
    await runJob(ON_PUSH, second);
  } finally {
    isPushing = false;
    await watching;
  }
  expect([...seen]).toEqual(["200 aaa1111", "200 bbb2222"]);
  expect((await send(link)).text).toBe("bbb2222");
  const [after] = await listed("previews");
  expect(Date.parse(after.expiresAt)).toBeGreaterThan(Date.parse(before.expiresAt));
  await expect.poll(() => isUp(first)).toBe(false);

  await runJob(ON_CLOSE);
  expect((await visit()).status).toBe(404);
  expect((await listed("sandboxes")).map(({ id }) => id)).toEqual(["shop-pr-70-ccc3333"]);
  await expect.poll(() => isUp(second)).toBe(false);
  expect(jobs.map(({ output }) => output).join("")).not.toMatch(/[\w-]{32}/);
}, 120_000);

test("sandbox ensure gives a sandbox that exists the limits named", async () => {
  await gateway.api("PUT", "/v1/sandboxes/limited", { maxPorts: 2 });
  const { stdout } = await cli(["sandbox", "ensure", "limited", "--max-ports", "3", "--json"], { env: gateway.env });
  expect(JSON.parse(stdout).maxPorts).toBe(3);
});
