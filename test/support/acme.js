import { onTestFinished } from "vitest";
import { freePort, startCli } from "../../scripts/lib/processes.mjs";
import { freeDnsPort } from "./dns.js";
import { ADMIN, SECRETS, scratch } from "./gateway.js";
import { send } from "./http.js";

export const DOMAIN = "elsewhere.test";
export const ZONE = `_acme-challenge.${DOMAIN}`;

/** Starts `serve --acme`, and does not wait for a certificate. Its authority is a closed port unless `env` names one. */
export async function startAcmeNode({ env, args, data = scratch(), dnsPort, onEnd = onTestFinished } = {}) {
  const [port, monitorPort] = [await freePort(), await freePort()];
  dnsPort ??= await freeDnsPort();
  const flags = [
    ...["--acme", "--domain", DOMAIN, "--data", data],
    ...["--addr", `127.0.0.1:${port}`, "--monitor-addr", `127.0.0.1:${monitorPort}`],
    ...(args ?? ["--dns-addr", `127.0.0.1:${dnsPort}`]),
  ];
  const settings = {
    ...SECRETS,
    PORTHOLE_PUBLIC_PORT: port,
    PORTHOLE_ACME_DIRECTORY: "https://127.0.0.1:1/dir",
    ...env,
  };
  const serve = startCli(["serve", ...flags], { env: settings });
  onEnd(() => serve.stop("SIGKILL"));
  const monitor = (path) => send(`http://127.0.0.1:${monitorPort}${path}`);
  return Object.assign(serve, {
    port,
    dnsPort,
    data,
    monitor,
    failures: async () => Number(/^porthole_acme_failures (\d+)/m.exec((await monitor("/metrics")).text)[1]),
    async warnings() {
      const headers = { authorization: `Bearer ${ADMIN}` };
      return (await send(`https://api.${DOMAIN}:${port}/v1/status`, { headers })).json.warnings;
    },
  });
}
