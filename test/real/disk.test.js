// `serve` on a small disk of its own: a tmpfs in a mount namespace, which needs Linux and util-linux but no root.
import { cpSync, existsSync, readdirSync, rmSync, statfsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { workerdOf } from "../../scripts/lib/measure.mjs";
import { freePort, start, startCli } from "../../scripts/lib/processes.mjs";
import { startApp } from "../support/app.js";
import { cli, gatewayAt, SECRETS, scratch, startGateway } from "../support/gateway.js";
import { send } from "../support/http.js";
import { newMonitor } from "../support/metrics.js";
import { connectSandbox } from "../support/tunnel.js";

const MIB = 1024 * 1024;
/** Objects hibernate after 10 s, and files are tidied every 15 s. */
const SLOWLY = { timeout: 60_000 };

let app;
beforeAll(async () => {
  app = await startApp();
});
afterAll(() => app.stop());

async function smallDisk(onFinished = onTestFinished) {
  const mount = scratch();
  const script = 'mount -t tmpfs -o size=24m tmpfs "$0" && echo mounted && exec cat';
  const holder = start("unshare", ["--user", "--map-root-user", "--mount", "sh", "-c", script, mount]);
  onFinished(() => holder.stop());
  await holder.waitFor(/mounted/);
  /** The disk as this process sees it. */
  const outside = (...names) => join(`/proc/${holder.child.pid}/root`, mount, ...names);
  let fillers = 0;
  return {
    outside,
    data: join(mount, "data"),
    under: ["nsenter", "--target", String(holder.child.pid), "--user", "--mount", "--preserve-credentials"],
    fill(leftBytes = 0) {
      const { bavail, bsize, blocks } = statfsSync(outside());
      expect(blocks * bsize, "this is not the small disk").toBe(24 * MIB);
      try {
        writeFileSync(outside(`filler-${fillers++}`), Buffer.alloc(leftBytes ? bavail * bsize - leftBytes : 24 * MIB));
      } catch (error) {
        if (error.code !== "ENOSPC") throw error;
      }
    },
    empty() {
      while (fillers > 0) rmSync(outside(`filler-${--fillers}`));
    },
  };
}

test.concurrent("the disk fills while tunnels hibernate: previews go on, through restarts too, and it recovers", async ({
  expect,
  onTestFinished,
}) => {
  const [disk, monitor] = await Promise.all([smallDisk(onTestFinished), newMonitor()]);
  const gateway = await startGateway({ data: disk.data, under: disk.under, args: monitor.flags });
  const box = await connectSandbox(gateway);
  onTestFinished(() => Promise.all([gateway.stop(), box.connector.stop()]));
  const { shareUrl } = await box.expose({ port: app.port });
  const other = await box.expose({ port: 1, sharing: "public" });
  const spare = `/v1/sandboxes/${(await gateway.api("POST", "/v1/sandboxes")).json.id}`;
  const route = (label) => ({ label, sandboxID: "synced", port: 1, via: "tunnel:synced" });
  await gateway.sync([route("one"), route("two")]);
  const visit = async () => (await send(`${shareUrl}/`).catch(() => ({}))).status;
  const health = async () => (await gateway.api("GET", "/healthz")).text;
  const openTunnels = () =>
    readdirSync(disk.outside("data/objects/Tunnel")).filter((name) => /^\w{64}.*-shm/.test(name));
  await expect.poll(openTunnels, SLOWLY).toEqual([]);

  disk.fill();
  await expect.poll(monitor.samples).toMatchObject({ porthole_storage_full: 1 });
  expect(await visit()).toBe(200);
  await expect.poll(() => gateway.logs().map(({ event }) => event)).toContain("storage_full");
  await expect.poll(health).toMatch(/^degraded: .*storage is full/);
  expect(await gateway.api("POST", "/v1/sandboxes")).toMatchObject({ status: 507, code: "storage_full" });
  expect((await gateway.sync([route("one"), route("three")])).status).toBe(507);
  expect((await gateway.sync([route("one")])).json.removed).toBe(1);
  await gateway.api("DELETE", `/v1/previews/${other.id}`);
  expect((await send(other.url)).status).toBe(404);
  expect((await gateway.api("POST", `${spare}/token`)).status).toBe(200);
  expect((await gateway.api("PATCH", spare, { enabled: false })).status).toBe(200);
  expect((await gateway.api("DELETE", spare)).json.status).toBe("destroyed");
  const backup = await gateway.api("GET", "/v1/export");
  expect(backup.text).toContain(box.id);
  expect((await gateway.api("POST", "/v1/import?replace=true", backup.text)).status).toBe(507);
  const cause = `The disk that holds ${disk.data} is full.`;
  expect(gateway.process.stderr).toContain(cause);
  expect((await cli(["doctor", gateway.url], { env: gateway.env })).stdout).toContain(cause);

  // Whatever filled the disk takes the space that was given up, too.
  await gateway.stop();
  disk.fill();
  await gateway.start();
  await expect.poll(visit).toBe(200);
  process.kill(workerdOf(gateway.process), "SIGKILL");
  await expect.poll(monitor.samples).toMatchObject({ porthole_workerd_restarts_total: 1, porthole_table_up: 1 });
  await expect.poll(visit).toBe(200);
  await expect.poll(health).toMatch(/^degraded/);

  disk.empty();
  await expect.poll(health).toBe("ok");
  expect((await gateway.api("POST", "/v1/sandboxes")).status).toBe(201);
  await expect.poll(monitor.samples).toMatchObject({ porthole_storage_full: 0, porthole_disk_reserve_bytes: 6 * MIB });
  expect(gateway.process.stderr).toContain("has room again");
}, 120_000);

test.concurrent("the file of a destroyed sandbox goes by itself, and that of a connected one stays", async ({
  expect,
  onTestFinished,
}) => {
  const gateway = await startGateway();
  const files = () => readdirSync(join(gateway.data, "objects/Tunnel")).filter((name) => /^\w{64}\.sqlite$/.test(name));
  const staying = await connectSandbox(gateway);
  const before = files();
  const ending = await connectSandbox(gateway);
  onTestFinished(() => Promise.all([gateway.stop(), staying.connector.stop(), ending.connector.stop()]));
  expect(files()).toHaveLength(2);
  await gateway.api("DELETE", `/v1/sandboxes/${ending.id}`);
  await expect.poll(files, SLOWLY).toEqual(before);
}, 120_000);

async function startOn(disk) {
  const port = await freePort();
  const flags = ["--domain", "preview.localhost", "--addr", `127.0.0.1:${port}`, "--data", disk.data];
  const run = startCli(["serve", ...flags], { env: SECRETS, under: disk.under });
  onTestFinished(() => run.stop());
  return { run, ...gatewayAt(port) };
}

test("on a full disk with no reserve, serve names the path, and starts once there is room", async () => {
  const disk = await smallDisk();
  disk.fill();
  const { run, api } = await startOn(disk);
  await run.waitFor(/starts as soon as there is room/);
  expect(run.stderr).toContain(`The disk that holds ${disk.data} is full.`);
  disk.empty();
  await run.waitFor(/Listening on/);
  expect((await api("POST", "/v1/sandboxes")).status).toBe(201);
});

test("without room for a copy, an earlier release's data is not migrated", async () => {
  const disk = await smallDisk();
  cpSync("test/released/3/objects", disk.outside("data/objects"), { recursive: true });
  writeFileSync(disk.outside("data/objects/Tunnel/large"), Buffer.alloc(2 * MIB));
  disk.fill(MIB);
  const { run } = await startOn(disk);
  expect(await run.exited).toBe(2);
  expect(run.stderr).toMatch(/Cannot upgrade .* has 1\.0 MiB free\. Nothing has been migrated/);
  expect(readdirSync(disk.outside("data")).filter((name) => name.startsWith("objects"))).toEqual(["objects"]);
  expect(existsSync(disk.outside("data/objects/format"))).toBe(false);
});
