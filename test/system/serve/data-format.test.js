import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { expect, onTestFinished, test } from "vitest";
import { ROUTE_TABLE_SCHEMA } from "../../../durable-objects/route-table/storage/schema.ts";
import { builtWorker, startBareWorkerd } from "../../../scripts/lib/bare-workerd.mjs";
import { BACKUP_FORMAT } from "../../../src/core/api/backup-format.ts";
import { cli, SECRETS, scratch } from "../../support/gateway.js";
import { serve } from "./serve-setup.js";

const RELEASED = "test/released/3/objects";

function earlierData() {
  const data = scratch();
  cpSync(RELEASED, join(data, "objects"), { recursive: true });
  return data;
}

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name))
    .sort()
    .map((path) => [path.slice(folder.length), readFileSync(path, "base64")]);
const copiesIn = (data) => readdirSync(data).filter((name) => name.startsWith("objects-"));
const tableIn = (data) => {
  const folder = join(data, "objects/RouteTable");
  return join(
    folder,
    readdirSync(folder).find((name) => /^\w{64}\.sqlite$/.test(name)),
  );
};
const refusal = (data) =>
  cli(["serve", "--domain", "preview.localhost", "--addr", "127.0.0.1:0", "--data", data], { env: SECRETS });

test("the format's number is that of the table's schema", () => {
  expect(ROUTE_TABLE_SCHEMA).toHaveLength(BACKUP_FORMAT);
});

test("an earlier release's data is copied aside whole, once, and a copy that was cut off is dropped", async () => {
  const data = earlierData();
  mkdirSync(join(data, "objects-partial-copy"));
  writeFileSync(join(data, "objects-partial-copy/left-over"), "");
  const gateway = await serve({ data });
  const copies = copiesIn(data);
  expect(copies).toEqual([expect.stringMatching(/^objects-before-format-\d+-\d{8}T\d{6}Z$/)]);
  expect(filesIn(join(data, copies[0]))).toEqual(filesIn(RELEASED));
  expect(gateway.process.stderr).toContain(join(data, copies[0]));
  expect(readFileSync(join(data, "objects/format"), "utf8")).toBe(`${BACKUP_FORMAT}\n`);
  await gateway.restart();
  expect(copiesIn(data)).toEqual(copies);
});

test.each([
  [`${BACKUP_FORMAT + 1}\n`, `has storage format ${BACKUP_FORMAT + 1}`],
  ["four", "has to hold the number of the data's format"],
])("data that is marked %j stops serve, and is not touched", async (mark, cause) => {
  const data = earlierData();
  writeFileSync(join(data, "objects/format"), mark);
  const before = filesIn(data);
  const { code, stderr } = await refusal(data);
  expect(code).toBe(2);
  expect(stderr).toContain(cause);
  expect(filesIn(data)).toEqual(before);
});

test("a table of a later schema stops serve whatever the mark says, and a Worker on it is not healthy", async () => {
  const data = earlierData();
  const table = new DatabaseSync(tableIn(data));
  table.exec("UPDATE schema_version SET version = 99");
  table.close();
  const { code, stderr } = await refusal(data);
  expect(code).toBe(2);
  expect(stderr).toContain("from a later release. The stored schema is version 99");

  const gateway = await startBareWorkerd(builtWorker(), { data });
  onTestFinished(() => gateway.stop());
  await expect.poll(() => gateway.api("GET", "/healthz")).toMatchObject({ status: 503, code: "misconfigured" });
});

test("a gateway whose table cannot be opened is neither healthy nor marked, until it can", async () => {
  const data = earlierData();
  const table = tableIn(data);
  const whole = readFileSync(table);
  writeFileSync(table, "not a database".repeat(1000));
  const gateway = await serve({ data });
  const health = () => gateway.api("GET", "/healthz");
  await expect.poll(health).toMatchObject({ status: 503, text: expect.stringContaining("cannot be opened") });
  const isMarked = () => existsSync(join(data, "objects/format"));
  expect(isMarked()).toBe(false);
  writeFileSync(table, whole);
  await expect.poll(health).toMatchObject({ status: 200, text: "ok" });
  await expect.poll(isMarked).toBe(true);
});

test("new data is marked and not copied, and a start removes the databases that hold nothing", async () => {
  const gateway = await serve();
  await gateway.stop();
  expect(copiesIn(gateway.data)).toEqual([]);
  const [empty, used] = ["a", "b"].map((digit) => join(gateway.data, `objects/Session/${digit.repeat(64)}.sqlite`));
  for (const path of [empty, used]) {
    const database = new DatabaseSync(path);
    database.exec(`PRAGMA journal_mode = WAL; ${path === used ? "CREATE TABLE kept (a)" : ""}`);
    database.close();
  }
  await gateway.start();
  expect([empty, used].map(existsSync)).toEqual([false, true]);
});
