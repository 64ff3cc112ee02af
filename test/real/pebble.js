// Pebble is Let's Encrypt's own authority for tests.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import https from "node:https";
import { join } from "node:path";
import tls from "node:tls";
import { expect, onTestFinished } from "vitest";
import { freePort, listenOn, start } from "../../scripts/lib/processes.mjs";
import { realPart } from "../../scripts/lib/real-parts.mjs";
import { DOMAIN, startAcmeNode } from "../support/acme.js";
import { makeCertificate } from "../support/certificate.js";
import { freeDnsPort } from "../support/dns.js";
import { scratch } from "../support/gateway.js";
import { send } from "../support/http.js";

/** `dnsServer` is where it looks for the proof. `config` adds to its configuration. */
export async function startPebble(dnsServer, config = {}) {
  const { cert, key, certFile, keyFile } = await makeCertificate(["127.0.0.1", "localhost"]);
  const [port, managementPort] = [await freePort(), await freePort()];
  const folder = scratch();
  const listeners = { listenAddress: `127.0.0.1:${port}`, managementListenAddress: `127.0.0.1:${managementPort}` };
  const settings = { ...listeners, certificate: certFile, privateKey: keyFile, ...config };
  writeFileSync(join(folder, "pebble.json"), JSON.stringify({ pebble: settings }));
  const program = start(realPart("pebble"), ["-config", "pebble.json", "-dnsserver", dnsServer], {
    cwd: folder,
    // By default it reuses a proof by chance, and a test could pass without one.
    env: { PEBBLE_VA_NOSLEEP: "1", PEBBLE_AUTHZREUSE: "0" },
  });
  onTestFinished(() => program.stop("SIGKILL"));
  const ask = (at, path) => send(`https://localhost:${at}${path}`, { ca: cert }).catch(() => undefined);
  await expect.poll(async () => (await ask(port, "/dir"))?.status).toBe(200);
  await expect.poll(async () => (await ask(managementPort, "/roots/0"))?.status).toBe(200);
  const root = (await ask(managementPort, "/roots/0")).text;
  const trusted = join(folder, "trusted.pem");
  writeFileSync(trusted, `${cert}\n${root}`);

  // The way to it, which a test can cut without Pebble forgetting its root.
  const door = https.createServer({ cert, key }, (request, response) => {
    const { method, url, headers } = request;
    if (pebble.away) return request.socket.destroy();
    if (pebble.fails(url)) return response.writeHead(503).end();
    const options = { host: "127.0.0.1", port, method, path: url, headers, ca: cert, agent: false };
    const onward = https.request(options, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(onward.on("error", () => response.destroy()));
  });
  onTestFinished(() => door.close().closeAllConnections());
  const pebble = {
    away: false,
    /** Whether a path gets 503. */
    fails: () => false,
    root,
    env: { PORTHOLE_ACME_DIRECTORY: `https://127.0.0.1:${await listenOn(door)}/dir`, NODE_EXTRA_CA_CERTS: trusted },
    orders: () => program.output.match(/Added order/g)?.length ?? 0,
    validations: () => program.output.match(/Pulled a task from the Tasks queue/g)?.length ?? 0,
  };
  return pebble;
}

/** Connects with every check on, and gives the certificate's serial number. */
export async function servedSerial(node, pebble) {
  const socket = tls.connect({ host: "127.0.0.1", port: node.port, servername: `demo.${DOMAIN}`, ca: pebble.root });
  await once(socket, "secureConnect");
  const { serialNumber } = socket.getPeerCertificate();
  socket.destroy();
  return serialNumber;
}

/** An authority that asks the responder of the node that `serve` starts. */
export async function delegated(config) {
  const dnsPort = await freeDnsPort();
  const pebble = await startPebble(`127.0.0.1:${dnsPort}`, config);
  return { pebble, serve: (env, data) => startAcmeNode({ dnsPort, data, env: { ...pebble.env, ...env } }) };
}
