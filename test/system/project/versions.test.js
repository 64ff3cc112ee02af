import { readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { BACKUP_FORMAT } from "../../../src/core/api/backup-format.ts";
import { TUNNEL_PROTOCOL } from "../../../src/tunnel/protocol.ts";
import { cli, startGateway } from "../../support/gateway.js";
import { connectSocket } from "../../support/http.js";
import { connectSandbox } from "../../support/tunnel.js";

const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));
const { version } = readJson("package.json");

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.stop());

const listed = async (id) => (await gateway.api("GET", `/v1/sandboxes?search=${id}`)).json.items[0];

test("`--version` is the package's", async () => {
  expect((await cli(["--version"])).stdout).toBe(`${version}\n`);
});

test("no recorded release with another storage format has this version", () => {
  const others = readdirSync("test/released").filter((format) => Number(format) !== BACKUP_FORMAT);
  // The recordings that name no version are from when every release was 0.1.0.
  const versions = others.map((format) => readJson(`test/released/${format}/state.json`).version ?? "0.1.0");
  expect(versions).not.toEqual([]);
  expect(versions).not.toContain(version);
});

test("a sandbox shows its connector's version for as long as that is connected", async () => {
  const box = await connectSandbox(gateway);
  onTestFinished(() => box.connector.stop());
  expect((await box.status()).connectorVersion).toBe(version);
  expect((await listed(box.id)).connectorVersion).toBe(version);
  expect((await cli(["sandbox", "ls"], { env: gateway.env })).stdout).toContain(`connected  ${version}`);
  await box.connector.stop();
  await expect.poll(() => listed(box.id)).toMatchObject({ connected: false, connectorVersion: null });
});

test.for([
  ["porthole/0.1.0", "0.1.0"],
  ["porthole/1.20.3-rc.1", "1.20.3-rc.1"],
  [undefined, null],
  ["porthole/1.0.0<b>", null],
  [`porthole/1.0.${"9".repeat(200)}`, null],
])("a connector's User-Agent shows as a version only if it is one (%#)", async ([agent, connectorVersion]) => {
  const { id, connectorToken } = (await gateway.api("POST", "/v1/sandboxes", {})).json;
  const headers = { authorization: `Bearer ${connectorToken}`, ...(agent && { "user-agent": agent }) };
  const socket = await connectSocket(`${gateway.url}/v1/tunnel`, { protocols: [TUNNEL_PROTOCOL], headers });
  onTestFinished(() => socket.terminate());
  await expect.poll(() => listed(id)).toMatchObject({ connected: true, connectorVersion });
});
