import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { freePort, startCli } from "../../../scripts/lib/processes.mjs";
import { parseAddress } from "../../../src/node/cli/terminal/options.ts";
import { startBucket } from "../../support/bucket.js";
import { makeCertificate } from "../../support/certificate.js";
import { freeDnsPort } from "../../support/dns.js";
import { SECRETS, scratch } from "../../support/gateway.js";
import { send } from "../../support/http.js";

const read = (name) => readFileSync(join("deploy", name), "utf8");
const objectsIn = (name) => parseAllDocuments(read(`kubernetes/${name}`)).map((document) => document.toJS());
const [, ...ENTRYPOINT] = JSON.parse(/^ENTRYPOINT (.*)/m.exec(read("Dockerfile"))[1]);
const WORKERD_SCHEMA = readFileSync("node_modules/workerd/workerd.capnp", "utf8");
const HAND_OVER_SECONDS = /stopTimeoutMs @\d+ :UInt32 = (\d+)/.exec(WORKERD_SCHEMA)[1] / 1000;

/** The schemas let unknown keys pass, which Kubernetes does not. Those are the keys that no validator looks at. */
async function unknownKeys(object) {
  const { [object.kind]: Model } = await import(`kubernetes-models/${object.apiVersion}`);
  const unread = new Set();
  const watch = (value, path) => {
    if (typeof value !== "object") return value;
    const watched = Object.entries(value).map(([key, each]) => [key, watch(each, `${path}.${key}`)]);
    if (Array.isArray(value)) return watched.map(([, each]) => each);
    for (const [key] of watched) unread.add(`${path}.${key}`);
    return new Proxy(Object.fromEntries(watched), {
      get: (target, key) => {
        unread.delete(`${path}.${String(key)}`);
        return target[key];
      },
    });
  };
  Object.assign(new Model(), watch(object, object.kind)).validate();
  return [...unread];
}

test.for(["one-node.yaml", "cluster.yaml", "services.yaml"])("%s fits the Kubernetes schemas", async (name) => {
  for (const object of objectsIn(name)) expect(await unknownKeys(object)).toEqual([]);
});

test("the check against the Kubernetes schemas sees a wrong type, and a misspelt key", async () => {
  const [service] = objectsIn("services.yaml");
  await expect(unknownKeys({ ...service, spec: { ports: 443 } })).rejects.toThrow("ports");
  expect(await unknownKeys({ ...service, spec: { ports: [{ port: 443, nmae: "a" }] } })).toEqual([
    "Service.spec.ports.0.nmae",
  ]);
});

/** Runs a command line of deploy/ with its ports and paths moved to where a test may use them, and with no temporary folder. */
async function run(args, env) {
  const { certFile, keyFile } = await makeCertificate(["*.preview.example.com"]);
  const ports = {};
  for (const [, port] of args.join(" ").matchAll(/:(\d+)/g))
    ports[port] = await (port === "53" ? freeDnsPort : freePort)();
  const paths = { "--data": scratch(), "--tls-cert": certFile, "--tls-key": keyFile, "--secrets-file": "/dev/null" };
  // With a certificate in place, --acme starts although its authority is away.
  cpSync(certFile, join(paths["--data"], "acme/fullchain.pem"));
  cpSync(keyFile, join(paths["--data"], "acme/key.pem"));
  const moved = args.map((arg) => {
    const [flag] = arg.split("=");
    if (paths[flag]) return `${flag}=${paths[flag]}`;
    const onLoopback = arg.replace("=:", "=127.0.0.1:").replace("$(POD_IP)", "127.0.0.1");
    return onLoopback.replace(/:(\d+)$/, (_, port) => `:${ports[port]}`);
  });
  const serve = startCli(moved, {
    cwd: "/",
    env: { ...env, PORTHOLE_ACME_DIRECTORY: "https://127.0.0.1:1/dir", TMPDIR: "/nowhere", HOME: "/nowhere" },
  });
  onTestFinished(() => serve.stop("SIGKILL"));
  await serve.waitFor(/Listening on/);
  expect(serve.stderr).not.toContain("Warning");
  return async (port, path, scheme = "http") =>
    (await send(`${scheme}://pod:${ports[port]}${path}`, { rejectUnauthorized: false })).status;
}

test("the image's entry point takes the Mitos chart's arguments", async () => {
  const chart =
    "--addr=:8443 --http-addr=:8080 --domain=preview.example.com --tls-cert=/tls/tls.crt --tls-key=/tls/tls.key";
  const probe = await run([...ENTRYPOINT, ...chart.split(" ")], {
    MITOS_PREVIEW_SECRET: SECRETS.PORTHOLE_PREVIEW_SECRET,
    MITOS_EXPOSE_ADMIN_TOKEN: SECRETS.PORTHOLE_ADMIN_TOKEN,
  });
  expect(await probe(8443, "/healthz", "https")).toBe(200);
});

test.for(["one-node.yaml", "cluster.yaml"])(
  "the container of %s starts, and passes its readiness probe",
  async (name) => {
    const [{ args, ports, readinessProbe }] = objectsIn(name)[0].spec.template.spec.containers;
    const bucket = name === "cluster.yaml" ? await startBucket() : undefined;
    onTestFinished(() => bucket?.stop());
    const probe = await run([...ENTRYPOINT, ...args], { ...SECRETS, ...bucket?.env });
    const { port, path } = readinessProbe.httpGet;
    await expect.poll(() => probe(ports.find((each) => each.name === port).containerPort, path)).toBe(200);
    const publicHttp = objectsIn("services.yaml")[0].spec.ports.find((each) => each.port === 80).targetPort;
    expect(await probe(ports.find((each) => each.name === publicHttp).containerPort, "/healthz")).toBe(404);
  },
);

test.for(["10.0.0.7", "fd00::7"])("cluster.yaml gives a pod at %s its cluster address", (podIp) => {
  const [{ args }] = objectsIn("cluster.yaml")[0].spec.template.spec.containers;
  const [, address] = args.find((arg) => arg.startsWith("--cluster-addr=")).split("=");
  expect(parseAddress(address.replace("$(POD_IP)", podIp))).toEqual({ host: podIp, port: 7000 });
});

test("cluster.yaml waits between pods for longer than the installed workerd takes to hand over", () => {
  expect(objectsIn("cluster.yaml")[0].spec.minReadySeconds).toBeGreaterThan(HAND_OVER_SECONDS);
});

test("the guide gives the installed workerd's limits on a cluster", () => {
  const guide = readFileSync("docs/guides/several-nodes.md", "utf8");
  const [, skewSeconds] = /clocks must agree within (\d+) seconds/.exec(WORKERD_SCHEMA);
  expect(guide).toContain(`Clocks that agree within ${skewSeconds} s`);
  expect(guide).toContain(`hand-over takes up to ${HAND_OVER_SECONDS} s`);
});

test("the systemd unit's command starts", async () => {
  const [, command] = /^ExecStart=\S+ porthole ((?:.*\\\n)*.*)/m.exec(read("porthole.service"));
  const probe = await run(command.split(/[\s\\]+/), { ...SECRETS, PORTHOLE_DOMAIN: "preview.example.com" });
  expect(await probe(9464, "/readyz")).toBe(200);
  expect(await probe(80, "/healthz")).toBe(404);
});
