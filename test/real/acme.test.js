import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { freePort, start } from "../../scripts/lib/processes.mjs";
import { realPart } from "../../scripts/lib/real-parts.mjs";
import { DOMAIN, startAcmeNode, ZONE } from "../support/acme.js";
import { makeCertificate } from "../support/certificate.js";
import { freeDnsPort, startResolver } from "../support/dns.js";
import { scratch } from "../support/gateway.js";
import { delegated, servedSerial, startPebble } from "./pebble.js";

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
