// `porthole share`: its arguments, `--keep`, and what it says of other people's changes.
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { listenOn } from "../../../scripts/lib/processes.mjs";
import { scratch, startGateway } from "../../support/gateway.js";
import { linkOf, startShare, visit } from "../../support/share.js";

let gateway;
let one;
let two;
const apps = ["one", "two"].map((name) => http.createServer((_, response) => response.end(name)));
beforeAll(async () => {
  gateway = await startGateway({ env: { PORTHOLE_ROUTE_CACHE_SECONDS: "0" } });
  [one, two] = await Promise.all(apps.map((app) => listenOn(app)));
});
afterAll(() => {
  for (const app of apps) app.close();
  return gateway.stop();
});

const newKey = async (more) => (await gateway.api("POST", "/v1/keys", { role: "member", orgId: "acme", ...more })).json;
const previewOf = async (label) => (await gateway.api("GET", `/v1/previews?label=${label}`)).json.items[0];

async function running(args, options) {
  const share = startShare(gateway, args, options);
  return Object.assign(share, { link: await linkOf(share) });
}

async function refusal(args, options) {
  const share = startShare(gateway, args, options);
  return `${await Promise.race([share.exited, share.waitFor(/^Sharing/m).catch(() => share.exited)])} ${share.stderr}`;
}

test("a kept share's link and session work after a restart on another port", async () => {
  const options = { token: (await newKey()).key };
  const first = await running([one, "--label", "shop", "--keep"], options);
  const get = await visit(first.link);
  expect(await refusal([two, "--label", "shop", "--keep"], options)).toMatch(/^5 .*still connected/);
  expect((await get()).text).toBe("one");
  expect(await first.stop()).toBe(0);
  expect(first.stderr).toMatch(/The link expires in 24 h.*\n.*kept for 30 days.*porthole sandbox destroy sb-/);

  await running([two, "--label", "shop", "--keep"], options);
  expect((await get()).text).toBe("two");
  expect((await (await visit(first.link))()).text).toBe("two");
});

test("a second run keeps the settings that it leaves out, is refused for one that differs, and can take over", async () => {
  const kept = ["--label", "pinned", "--keep"];
  const first = await running([one, ...kept, "--sharing", "pin"]);
  const { pinId } = await previewOf("pinned");
  expect(await refusal([two, ...kept, "--move", "--sharing", "public"])).toMatch(
    /^5 .*another sharing.*sandbox destroy/,
  );
  await running([two, ...kept, "--move"]);
  expect(await previewOf("pinned")).toMatchObject({ port: two, sharing: "pin", pinId });
  await first.exited;
  expect(first.stderr).toContain("Another run has taken up this share");
});

test("not even a manager takes up a colleague's kept share, or a job's preview", async () => {
  const [member, manager] = [await newKey(), await newKey({ role: "manager" })];
  await (await running([one, "--label", "hers", "--keep"], { token: member.key })).stop();
  const { id } = (await gateway.api("POST", "/v1/sandboxes", {}, manager.key)).json;
  await gateway.api("POST", `/v1/sandboxes/${id}/previews`, { port: one, label: "job" }, manager.key);
  const [colleague, job, unkept, own] = await Promise.all([
    refusal([two, "--label", "hers", "--keep"], { token: manager.key }),
    refusal([two, "--label", "job", "--keep"], { token: manager.key }),
    refusal([two, "--label", "job"], { token: member.key }),
    refusal([two, "--label", "hers"], { token: member.key }),
  ]);
  expect(colleague).toContain(`${member.id} has it`);
  expect(job).toContain("not a kept share");
  expect(unkept).toContain(`${manager.id} has it. Choose another.`);
  expect(own).toContain("add --keep");
});

test("the default tier keeps to the key's ceiling, and a key's end is told in time", async () => {
  const share = await running([one], { token: (await newKey({ maxSharing: "pin", ttlSeconds: 3600 })).key });
  expect(share.stdout).toMatch(/PIN: \d+/);
  expect(share.stderr).toContain("Your key expires in 60 min");
});

test("share says when its preview is made wider or moved, and ends when its sandbox does", async () => {
  const share = await running([one, "--label", "watched"]);
  const sandbox = `/v1/sandboxes/${(await previewOf("watched")).sandboxId}`;
  await gateway.api("POST", `${sandbox}/previews`, { port: one, sharing: "public", replace: true });
  await share.waitFor(/admin has replaced yours with a WIDER preview.*Anyone can open it/);
  await gateway.api("POST", `${sandbox}/previews`, { port: two, label: "watched", move: true });
  await share.waitFor(new RegExp(`moved the preview to ${two}`));
  await gateway.api("DELETE", sandbox);
  expect(await share.exited).toBe(4);
  expect(share.stderr).toContain("the sandbox was destroyed");
});

test.for(["member", "manager"])("a %s's share ends with its key", async (role) => {
  const key = await newKey({ role });
  const share = await running([one, "--label", role], { token: key.key });
  await gateway.api("DELETE", `/v1/keys/${key.id}`);
  expect(await share.exited).toBe(3);
  expect(share.stderr).toContain("The key that made this share was revoked.");
  expect(await previewOf(role)).toBeUndefined();
});

test("./3000 is a folder, and --with takes an address", async () => {
  const cwd = scratch();
  mkdirSync(join(cwd, "3000"));
  writeFileSync(join(cwd, "3000/a.txt"), "from the folder");
  const get = await visit((await running(["./3000", "--with", `https://localhost:${two}/`], { cwd })).link);
  expect((await get("/a.txt")).text).toBe("from the folder");
  expect((await get(`/__porthole/${two}/`)).text).toBe("two");
});

test("bad usage is refused before anything is made", async () => {
  expect(await refusal([one, "--keep"])).toMatch(/^2 .*--keep needs --label/);
});

test("a file and a socket each get a way that works", async () => {
  const cwd = scratch();
  writeFileSync(join(cwd, "index.html"), "");
  const socket = net.createServer().listen(join(cwd, "app.sock"));
  onTestFinished(() => socket.close());
  await once(socket, "listening");
  expect(await refusal(["index.html"], { cwd })).toMatch(/^2 .*porthole share \.\/\n/);
  expect(await refusal(["app.sock"], { cwd })).toMatch(/^2 .*UNIX-CONNECT:app.sock/);
});
