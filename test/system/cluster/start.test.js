import { readdirSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { freePort, startCli } from "../../../scripts/lib/processes.mjs";
import { startBucket } from "../../support/bucket.js";
import { startClusterNode } from "../../support/cluster.js";
import { cli, SECRETS, scratch, startGateway } from "../../support/gateway.js";

let bucket;
let node;
beforeAll(async () => {
  bucket = await startBucket();
  node = await startClusterNode(bucket);
  await node.api("POST", "/v1/sandboxes", { id: "kept" });
});
afterAll(() => node.stop("SIGKILL").then(bucket.stop));

async function refusal(args, env, data = scratch()) {
  const flags = ["--domain", "preview.localhost", "--addr", "127.0.0.1:0", "--data", data];
  const { code, stderr } = await cli(["serve", ...flags, ...args], {
    env: { ...SECRETS, ...bucket.env, ...env },
    timeout: 30_000,
  });
  expect(code).toBeGreaterThan(0);
  expect(stderr).not.toMatch(/test-secret|test-cluster-key|hunter2|\n\s+at /);
  return stderr;
}
const joining = async () => ["--cluster-addr", `127.0.0.1:${await freePort()}`];

test("a bad bucket or key stops serve with the cause, and the cluster goes on", async () => {
  for (const [env, cause] of [
    [{ PORTHOLE_CLUSTER_BUCKET: "" }, "a cluster needs PORTHOLE_CLUSTER_BUCKET"],
    [{ PORTHOLE_SESSION_SECRET: "" }, "a cluster needs PORTHOLE_SESSION_SECRET"],
    [{ AWS_SECRET_ACCESS_KEY: "" }, "a cluster needs AWS_SECRET_ACCESS_KEY"],
    [{ PORTHOLE_CLUSTER_BUCKET: "porthole/gateway" }, "must look like s3://bucket/prefix"],
    [{ PORTHOLE_CLUSTER_BUCKET: "s3://porthole/../other" }, "must look like s3://bucket/prefix"],
    [{ PORTHOLE_CLUSTER_BUCKET: "s3://misspelt/gateway" }, "there is no such bucket"],
    [{ PORTHOLE_CLUSTER_KEY: "hunter2" }, "at least 32 bytes"],
    [{ PORTHOLE_CLUSTER_KEY: SECRETS.PORTHOLE_PREVIEW_SECRET }, "must differ from the preview secret"],
    [{ PORTHOLE_CLUSTER_KEY: "hunter2".repeat(6) }, "its cluster has another PORTHOLE_CLUSTER_KEY"],
    [{ AWS_SECRET_ACCESS_KEY: "hunter2" }, "AWS_SECRET_ACCESS_KEY is wrong"],
    [{ AWS_ACCESS_KEY_ID: "nobody" }, "AWS_ACCESS_KEY_ID"],
    [{ AWS_ENDPOINT_URL: bucket.env.AWS_ENDPOINT_URL.replace("http", "https") }, "cannot be reached (EPROTO)"],
    [{ AWS_ENDPOINT_URL: `${bucket.env.AWS_ENDPOINT_URL}/porthole` }, "without a path"],
  ]) {
    expect(await refusal(await joining(), env)).toContain(cause);
  }
  expect((await node.api("GET", "/v1/sandboxes/kept")).status).toBe(200);
});

test("a node that waits for its store says so, and can be stopped meanwhile", async () => {
  const flags = ["--domain", "preview.localhost", "--addr", "127.0.0.1:0", "--data", scratch(), ...(await joining())];
  const env = { ...SECRETS, ...bucket.env, AWS_ENDPOINT_URL: `http://127.0.0.1:${await freePort()}` };
  const waiting = startCli(["serve", ...flags], { env, timeout: 30_000, killSignal: "SIGKILL" });
  await waiting.waitFor(/cannot be reached \(ECONNREFUSED\)\. Trying again for \d+ s\./);
  expect(await waiting.stop()).toBe(0);
});

test("a cluster address that the other nodes could not use stops serve with the cause", async () => {
  const port = await freePort();
  const another = await freePort();
  for (const [args, cause] of [
    [["--cluster-addr", `127.0.0.1:${node.clusterPort}`], "already in use"],
    [["--cluster-addr", `:${port}`], "--cluster-advertise must say"],
    [["--cluster-addr", "127.0.0.1:0"], "a port other than 0"],
    // Nothing is sent there, with or without the check: this machine could not listen on it.
    [["--cluster-addr", `203.0.113.7:${port}`], "is public"],
    [
      ["--cluster-addr", `127.0.0.1:${port}`, "--cluster-advertise", `127.0.0.1:${another}`],
      "does not lead to this node",
    ],
    [["--cluster-advertise", `127.0.0.1:${port}`], "needs --cluster-addr"],
  ]) {
    expect(await refusal(args)).toContain(cause);
  }
});

test("a store that ignores conditional writes stops serve with the cause", async () => {
  const careless = Object.assign(await startBucket(), { ignoredHeaders: ["if-match", "if-none-match"] });
  onTestFinished(careless.stop);
  expect(await refusal(await joining(), careless.env)).toContain(
    "Cannot use the bucket s3://porthole/gateway: its store ignores conditional writes",
  );
});

test("neither kind of node starts on the other's data, or touches it", async () => {
  const single = await startGateway();
  await single.api("POST", "/v1/sandboxes", { id: "alone" });
  await single.stop();
  const files = readdirSync(single.data, { recursive: true });
  expect(await refusal(await joining(), {}, single.data)).toContain("porthole export");
  expect(readdirSync(single.data, { recursive: true })).toEqual(files);
  expect(await refusal([], {}, node.data)).toContain("belongs to a node of a cluster");
});
