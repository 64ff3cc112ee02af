import { readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startApp } from "../../support/app.js";
import { cli, scratch, startGateway } from "../../support/gateway.js";
import { send } from "../../support/http.js";
import { startMiniflare } from "../../support/miniflare.js";
import { connectSandbox, startConnector } from "../../support/tunnel.js";

let app;
beforeAll(async () => {
  app = await startApp();
});
afterAll(() => app.stop());

async function running(starting) {
  const gateway = await starting;
  onTestFinished(() => gateway.stop());
  return gateway;
}
const route = (label) => ({
  label,
  sandboxID: "s",
  port: 1,
  upstream: `http://127.0.0.1:${app.port}`,
  token: "t",
  sharing: "public",
  orgID: "acme",
});

test("a new gateway takes a backup after doctor has tried it", async () => {
  const [from, to] = await Promise.all([running(startGateway()), running(startGateway())]);
  const file = join(scratch(), "backup.ndjson");
  await from.sync([route("moved")]);
  for (const [args, gateway] of [
    [["export", file], from],
    [["doctor"], to],
    [["import", file], to],
  ])
    expect((await cli(args, { env: gateway.env })).code).toBe(0);
  expect((await send(to.origin("moved"))).status).toBe(200);
});

test("a backup moves everything from Cloudflare to serve, with every credential still working", async () => {
  const [from, to] = await Promise.all([running(startMiniflare()), running(startGateway())]);
  const box = await connectSandbox(from, { orgId: "acme" });
  await box.connector.stop();
  const linked = await box.expose({ port: app.port, sharing: "link", description: "é\n✓" });
  const pinned = await box.expose({ port: 2, sharing: "pin" });
  const gone = await box.expose({ port: 3 });
  await from.api("DELETE", `/v1/previews/${gone.id}`, { reason: "over" });
  const { key } = (await from.api("POST", "/v1/keys", { role: "viewer", orgId: "acme" })).json;
  await from.sync(
    Array.from({ length: 1500 }, (_, i) => route(`r${i}`)),
    "cluster",
  );

  const file = join(scratch(), "backup");
  expect((await cli(["export", file], { env: from.env })).code).toBe(0);
  expect(statSync(file).mode & 0o077).toBe(0);
  // As PowerShell would have saved it.
  writeFileSync(file, Buffer.from(`\ufeff${readFileSync(file, "utf8").replaceAll("\n", "\r\n")}`, "utf16le"));
  expect((await cli(["import", file], { env: to.env })).code).toBe(0);

  const previews = async (gateway) =>
    (await gateway.api("GET", "/v1/previews?status=all", undefined, key)).text.replaceAll(gateway.port, "PORT");
  // The old gateway's list may still show the connector that has just stopped.
  await expect.poll(() => previews(from)).toBe(await previews(to));
  const connector = startConnector(to, box);
  onTestFinished(() => connector.stop());
  await connector.waitFor(/Connected/);
  expect((await send(linked.shareUrl, { port: to.port })).status).toBe(200);
  expect(
    (await send(`${pinned.url}/__mitos_auth/pin`, { port: to.port, method: "POST", body: `pin=${pinned.pin}` })).status,
  ).toBe(303);
  expect((await send(to.origin("r1499"))).json.headers.authorization).toBe("Bearer t");
  expect((await to.sync([], "cluster")).json.removed).toBe(1500);
  expect((await to.api("GET", "/v1/audit")).text).toContain("over");
});

test("a gzipped backup is restored, and any other packing is named", async () => {
  const gateway = await running(startGateway());
  await gateway.sync([route("packed")]);
  const gzipped = gzipSync((await gateway.api("GET", "/v1/export")).bytes);
  await gateway.sync([]);
  const restore = (content, size = content.length) => {
    const file = join(scratch(), "backup");
    writeFileSync(file, content);
    truncateSync(file, size);
    return cli(["import", file, "--replace"], { env: gateway.env });
  };
  const MIB = 2 ** 20;
  const tar = Buffer.alloc(1024).fill("ustar\0", 257, 263);
  for (const [cause, content, size] of [
    ["gzip, and is cut off", gzipped.subarray(0, -20)],
    ["holds more than 80 MiB", Buffer.concat(Array(81).fill(gzipSync(Buffer.alloc(MIB))))],
    ["Unpack it with: gunzip", gzipped, 81 * MIB],
    ["Unpack it with: unzstd", Buffer.from("28b52ffd2400", "hex")],
    ["is a tar archive", gzipSync(tar)],
  ])
    expect((await restore(content, size)).stderr).toContain(cause);
  expect((await restore(gzipped)).code).toBe(0);
  expect((await send(gateway.origin("packed"))).status).toBe(200);
});

test("a damaged backup, or one that would overwrite, changes nothing; replace does, and drops later tokens", async () => {
  const gateway = await running(startGateway());
  await gateway.sync([route("old")]);
  const backup = (await cli(["export"], { env: gateway.env })).stdout;
  await gateway.sync([route("new")]);
  const later = await connectSandbox(gateway);
  const statuses = async () => ({
    old: (await send(gateway.origin("old"))).status,
    new: (await send(gateway.origin("new"))).status,
  });
  const restore = (input, ...flags) => cli(["import", "-", ...flags], { env: gateway.env, input });

  expect(await restore(backup)).toMatchObject({ code: 5, stderr: expect.stringContaining("already holds") });
  for (const [text, cause] of [
    [backup.split("\n").slice(0, -2).join("\n"), "cut off"],
    [backup.replace("public", "link"), "checksum"],
    [backup + backup, "checksum"],
    [backup.replace(/"portholeBackup":\d+/, '"portholeBackup":99'), "later release"],
    ["[]", "not a Porthole backup"],
  ]) {
    expect(await restore(text, "--replace")).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
  }
  const { key } = (await gateway.api("POST", "/v1/keys", { role: "manager", orgId: "acme" })).json;
  for (const [method, path] of [
    ["GET", "export"],
    ["POST", "import?replace=true"],
    ["GET", "status"],
  ]) {
    expect((await gateway.api(method, `/v1/${path}`, method === "POST" ? backup : undefined, key)).status).toBe(403);
  }
  expect(await statuses()).toEqual({ old: 404, new: 200 });
  expect((await restore(backup, "--replace")).code).toBe(0);
  expect(await statuses()).toEqual({ old: 200, new: 404 });
  expect(await later.connector.exited).toBe(3);
});
