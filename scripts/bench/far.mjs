// Porthole and its peer, each with one link to the visitor and another to the sandbox.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { PortholeGuest } from "../../src/client/guest.ts";
import { makeCertificate } from "../../test/support/certificate.js";
import { gatewayAt, scratch, startGateway } from "../../test/support/gateway.js";
import { send } from "../../test/support/http.js";
import { freePort, start, startCli } from "../lib/processes.mjs";
import { startLink } from "./link.mjs";
import { startSshTunnel } from "./peers.mjs";

export const DOMAIN = "elsewhere.test";
export const farCertificate = () => makeCertificate([`*.${DOMAIN}`, "127.0.0.1"]);

/** `cli` may name another build's command line. */
export async function startFarPorthole(appPort, links, { flags, certFile }, cli) {
  const port = await freePort();
  const apiPort = await freePort();
  const visitor = await startLink(port, links.visitor);
  const sandbox = await startLink(port, links.sandbox);
  const args = [...flags, "--http-addr", `127.0.0.1:${apiPort}`];
  const gateway = await startGateway({ domain: DOMAIN, port, args, cli, env: { PORTHOLE_PUBLIC_PORT: visitor.port } });
  const { api } = gatewayAt(apiPort);
  const { connectorToken } = (await api("POST", "/v1/sandboxes", { id: "box", maxSharing: "public" })).json;
  const env = {
    PORTHOLE_URL: `https://127.0.0.1:${sandbox.port}`,
    PORTHOLE_TOKEN: connectorToken,
    NODE_EXTRA_CA_CERTS: certFile,
  };
  const guestPort = await freePort();
  const connector = startCli(["connect", "--guest-addr", `127.0.0.1:${guestPort}`], { cli, env });
  const guest = new PortholeGuest({ url: `http://127.0.0.1:${guestPort}` });
  await connector.waitFor(/Connected/);
  await sleep(1000);
  return {
    sandbox,
    pids: { serve: gateway.process.child.pid, connector: connector.child.pid },
    /** A link to a new preview, made through the connector. The gateway holds nothing of it yet. */
    async freshUrl(fields) {
      await guest.unexpose(appPort);
      const { shareUrl, url } = await guest.expose({ port: appPort, ...fields });
      return shareUrl ?? url;
    },
    stop: () => Promise.all([connector.stop(), gateway.stop()]).then(() => [visitor.stop(), sandbox.stop()]),
  };
}

/** Caddy, with HTTP/2 and zstd, in front of `ssh -C -R`. It checks no credential. */
export async function startFarPeer(appPort, links, { certFile, keyFile }) {
  let sandbox;
  const reach = async (sshPort) => {
    sandbox = await startLink(sshPort, links.sandbox);
    return sandbox.port;
  };
  const tunnel = await startSshTunnel(appPort, { flags: ["-C"], reach });
  const directory = scratch();
  const port = await freePort();
  const visitor = await startLink(port, links.visitor);
  // Dev servers refuse a host and an origin that are not their own.
  const local = `header_up Host localhost:${appPort}\nheader_up Origin ^https://.* http://localhost:${appPort}`;
  const site = `bind 127.0.0.1\ntls ${certFile} ${keyFile}\nencode zstd gzip\nreverse_proxy 127.0.0.1:${tunnel.port} {\n${local}\n}`;
  const settings = "admin off\nauto_https off\nservers {\nprotocols h1 h2\n}";
  writeFileSync(join(directory, "Caddyfile"), `{\n${settings}\n}\nhttps://peer.${DOMAIN}:${port} {\n${site}\n}\n`);
  const caddy = start("caddy", ["run", "--config", join(directory, "Caddyfile")], { env: { HOME: directory } });
  const url = `https://peer.${DOMAIN}:${visitor.port}`;
  for (let tries = 0; !((await send(url, { method: "HEAD" }).catch(() => ({}))).status < 500); tries++) {
    if (tries === 100) throw new Error(`The peer does not answer:\n${caddy.output}`);
    await sleep(200);
  }
  return {
    sandbox,
    freshUrl: () => url,
    stop: () =>
      Promise.all([caddy, ...tunnel.processes].map((each) => each.stop())).then(() => [visitor.stop(), sandbox.stop()]),
  };
}
