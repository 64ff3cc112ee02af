// The check that a node makes of its bucket, against stores that are busy, strict or careless.

import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { awaitBucket, checkBucket } from "../../../src/node/serve/bucket.ts";
import { readCluster } from "../../../src/node/serve/cluster.ts";
import { startBucket } from "../../support/bucket.js";
import { SECRETS } from "../../support/gateway.js";

let store;
let clusters = 0;
beforeAll(async () => {
  store = await startBucket();
});
afterAll(() => store.stop());
beforeEach(() => {
  Object.assign(store, { intercept: () => undefined, ignoredHeaders: [], away: false });
});

/** The check of a cluster that is new to the store. */
function newCheck(check = checkBucket) {
  const env = { ...SECRETS, ...store.env, PORTHOLE_CLUSTER_BUCKET: `s3://porthole/cluster-${++clusters}` };
  const { bucket, key } = readCluster(env, { host: "127.0.0.1", port: 7000 });
  return (...more) => check(bucket, key, ...more);
}

/** Refuses a second write to a key within a second, as R2 does. */
function oneWriteASecond() {
  const lastWrites = new Map();
  return ({ method, url }) => {
    if (method !== "PUT") return undefined;
    if (performance.now() - lastWrites.get(url) < 1000) return 429;
    lastWrites.set(url, performance.now());
  };
}

test("three nodes that start together pass on a store that takes one write a second to a key", async () => {
  const check = newCheck();
  store.intercept = oneWriteASecond();
  await expect(Promise.all([check(), check(), check()])).resolves.toHaveLength(3);
});

test("a node that joins writes to no key twice", async () => {
  const check = newCheck();
  await check();
  const written = [];
  store.intercept = ({ method, url }) => {
    if (method === "PUT") written.push(url.split("/").at(-1));
  };
  await check();
  expect(written).toEqual(["porthole-cluster-key", "porthole-write-check"]);
});

test.for([409, 500, 503])("one answer of %i does not stop a node", async (status) => {
  const refusals = [status];
  store.intercept = ({ method }) => (method === "PUT" ? refusals.pop() : undefined);
  await expect(newCheck()()).resolves.toBeUndefined();
});

test("a starting node waits for a store that goes on answering 429, and names that cause", async () => {
  store.intercept = ({ method }) => (method === "PUT" ? 429 : undefined);
  const said = [];
  await newCheck(awaitBucket)((line) => {
    said.push(line);
    store.intercept = () => undefined;
  });
  expect(said).toEqual([expect.stringMatching(/it answers 429\. Trying again for \d+ s\.$/)]);
});

test("a starting node gives up on a store that stays away", async () => {
  store.away = true;
  await expect(newCheck(awaitBucket)(() => undefined, 500)).rejects.toThrow("cannot be reached");
});

test("a store passes that drops a connection after a refused write, as MinIO does", async () => {
  const check = newCheck();
  await check();
  const spent = new WeakSet();
  store.intercept = ({ method, socket }) => {
    if (spent.has(socket)) socket.resetAndDestroy();
    if (method === "PUT") spent.add(socket);
  };
  await expect(check()).resolves.toBeUndefined();
});

test.for(["if-match", "if-none-match"])("a store that ignores only %s is refused", async (header) => {
  store.ignoredHeaders = [header];
  await expect(newCheck()()).rejects.toThrow("ignores conditional writes");
});
