import { once } from "node:events";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import tls from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { freePort, start } from "../../scripts/lib/processes.mjs";
import { realPart } from "../../scripts/lib/real-parts.mjs";
import { signedSender } from "../../src/node/serve/bucket.ts";
import { DOMAIN, startAcmeNode, ZONE } from "../support/acme.js";
import { startBucket } from "../support/bucket.js";
import { makeCertificate } from "../support/certificate.js";
import { freeDnsPort, startResolver } from "../support/dns.js";
import { scratch } from "../support/gateway.js";
import { startPebble } from "./pebble.js";

/** Connects with every check on, and gives the certificate's serial number. */
async function servedSerial(node, pebble) {
  const socket = tls.connect({ host: "127.0.0.1", port: node.port, servername: `demo.${DOMAIN}`, ca: pebble.root });
  await once(socket, "secureConnect");
  const { serialNumber } = socket.getPeerCertificate();
  socket.destroy();
  return serialNumber;
}

/** An authority that asks the responder of the node that `serve` starts. */
async function delegated(config) {
  const dnsPort = await freeDnsPort();
  const pebble = await startPebble(`127.0.0.1:${dnsPort}`, config);
  return { pebble, serve: (env, data) => startAcmeNode({ dnsPort, data, env: { ...pebble.env, ...env } }) };
}

test("a node gets a certificate, keeps its keys private, and asks for no other after a restart", async () => {
  const { pebble, serve } = await delegated();
  const node = await serve({ PORTHOLE_ACME_EMAIL: "ops@acme.example" });
  await node.waitFor(/Listening on https/);
  const serial = await servedSerial(node, pebble);
  const files = readdirSync(join(node.data, "acme")).sort();
  expect(files).toEqual(["fullchain.pem", "key.pem", "state.json"]);
  for (const file of files) expect(statSync(join(node.data, "acme", file)).mode & 0o777).toBe(0o600);
  expect(node.output).not.toContain("PRIVATE KEY");
  await node.stop();

  // As after a crash between the two files.
  writeFileSync(join(node.data, "acme/key.pem"), "");
  const restarted = await serve({}, node.data);
  await restarted.waitFor(/Listening on https/);
  expect(await servedSerial(restarted, pebble)).toBe(serial);
  expect(pebble.orders()).toBe(1);
});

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

test.for(["/finalize-order/", "/certZ/"])("an outage at %s costs no second order", async (path) => {
  const { pebble, serve } = await delegated();
  let failuresLeft = 2;
  pebble.fails = (url) => url.startsWith(path) && failuresLeft-- > 0;
  await (await serve()).waitFor(/Listening on https/);
  expect(failuresLeft).toBeLessThan(0);
  expect(pebble.orders()).toBe(1);
});

test("a node leaves alone a certificate that another has got since, from another authority", async () => {
  const { pebble, serve } = await delegated();
  pebble.away = true;
  const node = await serve();
  await node.waitFor(/cannot be reached/);
  const { cert: chain, key } = await makeCertificate([`*.${DOMAIN}`]);
  const issued = { domain: DOMAIN, directory: "https://127.0.0.1:1/dir", chain, key, renewAt: Date.now() + 1e9 };
  await node.waitFor(/cannot be reached[\s\S]*cannot be reached/);
  writeFileSync(join(node.data, "acme/state.json"), JSON.stringify({ issued }));
  pebble.away = false;
  await node.waitFor(/from a node with another domain or PORTHOLE_ACME_DIRECTORY/);
  expect(pebble.orders()).toBe(0);
});

test("a failed validation is named, and not repeated for minutes", async () => {
  const pebble = await startPebble((await startResolver()).address);
  const node = await startAcmeNode({ env: pebble.env });
  const [, minutes] = await node.waitFor(
    /The authority refused: No TXT records found.* The next attempt is in (\d+) min/,
  );
  expect(Number(minutes)).toBeGreaterThanOrEqual(5);
});

test("an authority that binds accounts says so, and takes the binding", async () => {
  const key = Buffer.alloc(48, 251).toString("base64url");
  const { pebble, serve } = await delegated({
    externalAccountBindingRequired: true,
    externalAccountMACKeys: { "kid-1": key },
  });
  const unbound = await serve();
  await unbound.waitFor(/The authority refused: .*externalAccountBinding/);
  await unbound.stop();
  const node = await serve({ PORTHOLE_ACME_EAB_KID: "kid-1", PORTHOLE_ACME_EAB_KEY: key }, unbound.data);
  await node.waitFor(/Listening on https/);
  expect(await servedSerial(node, pebble)).toBeTruthy();
  expect(node.output).not.toContain(key);
});

test("a hook sets the record, which is waited for before the authority looks", async () => {
  const [dnsPort, apiPort] = [await freeDnsPort(), await freePort()];
  const off = ["-http01", "", "-https01", "", "-tlsalpn01", ""];
  const listeners = ["-dns01", `127.0.0.1:${dnsPort}`, "-management", `127.0.0.1:${apiPort}`];
  const provider = start(realPart("pebble-challtestsrv"), [...off, ...listeners]);
  onTestFinished(() => provider.stop("SIGKILL"));
  const pebble = await startPebble(`127.0.0.1:${dnsPort}`);
  const folder = scratch();
  const [calls, chain, key] = ["calls", "chain.pem", "key.pem"].map((name) => join(folder, name));
  // It fails once, and then only notes its call: the test is the provider that takes its time.
  writeFileSync(
    join(folder, "hook.sh"),
    `[ -e ${calls} ] || failed=3; echo "$* $PORTHOLE_ADMIN_TOKEN" >> ${calls}; exit \${failed:-0}`,
  );
  const node = await startAcmeNode({
    args: ["--acme-hook", `sh ${folder}/hook.sh`, "--tls-cert", chain, "--tls-key", key],
    env: { ...pebble.env, PORTHOLE_ACME_RESOLVER: `127.0.0.1:${dnsPort}` },
  });
  await node.waitFor(/The --acme-hook ended with code 3 on "present"/);
  await node.waitFor(/Waiting for the hook's TXT record/);
  expect(pebble.validations()).toBe(0);

  const callsSoFar = () =>
    readFileSync(calls, "utf8")
      .trim()
      .split("\n")
      .map((line) => line.trim().split(" "));
  const [, host, value] = callsSoFar().at(-1);
  await fetch(`http://127.0.0.1:${apiPort}/set-txt`, { method: "POST", body: JSON.stringify({ host, value }) });
  await node.waitFor(/Listening on https/);
  expect(await servedSerial(node, pebble)).toBeTruthy();
  expect(pebble.validations()).toBe(1);
  expect(statSync(key).mode & 0o777).toBe(0o600);
  expect(callsSoFar().slice(-2)).toEqual([
    ["present", `${ZONE}.`, value],
    ["cleanup", `${ZONE}.`, value],
  ]);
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
