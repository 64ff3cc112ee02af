// These wait for a certificate to come due, so they run beside the other tests of `--acme`.
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { signedSender } from "../../src/node/serve/bucket.ts";
import { startAcmeNode } from "../support/acme.js";
import { startBucket } from "../support/bucket.js";
import { freeDnsPort, startResolver } from "../support/dns.js";
import { delegated, servedSerial, startPebble } from "./pebble.js";

test("a renewal that fails keeps the old certificate, shows, and succeeds once the authority is back", async () => {
  const { pebble, serve } = await delegated({ certificateValidityPeriod: 27 });
  const node = await serve();
  await node.waitFor(/Listening on https/);
  const first = await servedSerial(node, pebble);
  expect(await node.failures()).toBe(0);

  pebble.away = true;
  await node.waitFor(/The certificate was not renewed/);
  expect(await servedSerial(node, pebble)).toBe(first);
  expect(await node.failures()).toBeGreaterThan(0);
  await expect
    .poll(node.warnings)
    .toEqual([expect.stringMatching(/^The certificate was not renewed\. .* cannot be reached/)]);

  pebble.away = false;
  await node.waitFor(/Now serving the renewed certificate/);
  expect(await servedSerial(node, pebble)).not.toBe(first);
  expect(await node.failures()).toBe(0);
  expect(await node.warnings()).toEqual([]);
});

test("in a cluster one node asks, any node proves, and all get the certificate and its renewal", async () => {
  const bucket = await startBucket();
  onTestFinished(() => bucket.stop());
  const resolver = await startResolver();
  const pebble = await startPebble(resolver.address, { certificateValidityPeriod: 30 });
  async function startNode(env) {
    const dnsPort = await freeDnsPort();
    const args = ["--dns-addr", `127.0.0.1:${dnsPort}`, "--cluster-addr", `127.0.0.1:${await freePort()}`];
    return startAcmeNode({ args, dnsPort, env: { ...bucket.env, ...pebble.env, ...env } });
  }
  const checking = { PORTHOLE_ACME_RESOLVER: resolver.address };
  const nodes = await Promise.all([startNode(checking), startNode(checking)]);
  for (const node of nodes) await node.waitFor(/DNS does not lead/);
  // Like a load balancer, DNS asks the nodes in turn.
  let turn = 0;
  Object.defineProperty(resolver, "delegatedTo", { get: () => nodes[(turn++ >> 1) % nodes.length].dnsPort });
  const serials = async () => [...new Set(await Promise.all(nodes.map((node) => servedSerial(node, pebble))))];

  for (const node of nodes) await node.waitFor(/Listening on https/);
  const first = await serials();
  expect(first).toHaveLength(1);
  expect(pebble.orders()).toBe(1);

  const { AWS_ENDPOINT_URL: endpoint, AWS_REGION: region } = bucket.env;
  const send = signedSender({ name: "porthole", prefix: "/gateway", endpoint, region }, [...bucket.keys.values()][0]);
  const stored = await send("GET", "porthole-acme");
  expect(stored.status).toBe(200);
  expect(stored.text).not.toContain("PRIVATE KEY");

  for (const node of nodes) await node.waitFor(/Now serving the renewed certificate/);
  const second = await serials();
  expect(second).toHaveLength(1);
  expect(second).not.toEqual(first);
  expect(pebble.orders()).toBe(2);
});
