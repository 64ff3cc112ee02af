import { openSync } from "node:fs";
import { join } from "node:path";
import { gatewayAt, SECRETS, scratch, sign } from "../../test/support/gateway.js";
import { PAGE, send } from "../../test/support/http.js";
import { workerdOf } from "../lib/measure.mjs";
import { freePort, startCli } from "../lib/processes.mjs";
import { DOMAIN, farCertificate } from "./far.mjs";

/** The limiters count as shipped; only their thresholds are out of the way of a one-address load. */
export const UNLIMITED = { PORTHOLE_RATE_PER_ADDRESS: "1000000000", PORTHOLE_RATE_PER_LABEL: "1000000000" };

/** Routes as a Mitos controller posts them. */
export function controllerRoutes(count) {
  return Array.from({ length: count }, (_, i) => ({
    Label: `preview-${i}`,
    SandboxID: `sandbox-${i.toString(16).padStart(12, "0")}`,
    NodeEndpoint: `127.0.${i % 200}.10:9091`,
    Port: 8080,
    Token: i.toString(16).padStart(64, "f"),
    Sharing: "private",
    OrgID: `org-${i % 500}`,
    Network: null,
    ForwardAuthURL: "",
    AllowedPrincipals: null,
    AllowedEmailDomains: null,
    Ready: true,
  }));
}

/** `porthole serve` with its log going to a file. `cli` may name another build's command line. */
export async function startServe(cli) {
  const port = await freePort();
  const data = scratch();
  const env = { ...SECRETS, ...UNLIMITED };
  const args = ["serve", "--domain", "preview.localhost", "--addr", `127.0.0.1:${port}`, "--data", data];
  const serve = startCli(args, { cli, env, stdout: openSync(join(data, "log"), "a") });
  await serve.waitFor(/Listening/);
  return { ...gatewayAt(port), cli, pid: workerdOf(serve), stop: serve.stop };
}

export async function startPorthole(origin, routes, cli) {
  return setUpTargets(await startServe(cli), origin, routes);
}

/** The same behind its TLS listener, which the connector dials too. */
export async function startPortholeWithTls(origin) {
  const port = await freePort();
  const apiPort = await freePort();
  const data = scratch();
  const { flags, certFile } = await farCertificate();
  const args = [
    "serve",
    "--domain",
    DOMAIN,
    "--addr",
    `127.0.0.1:${port}`,
    "--http-addr",
    `127.0.0.1:${apiPort}`,
    ...flags,
  ];
  const env = { ...SECRETS, ...UNLIMITED, PORTHOLE_PUBLIC_PORT: port };
  const serve = startCli([...args, "--data", data], { env, stdout: openSync(join(data, "log"), "a") });
  await serve.waitFor(/Listening/);
  const gateway = {
    ...gatewayAt(apiPort),
    port,
    stop: serve.stop,
    origin: (label) => `https://${label}.${DOMAIN}:${port}`,
    env: { PORTHOLE_URL: `https://127.0.0.1:${port}`, NODE_EXTRA_CA_CERTS: certFile },
  };
  return setUpTargets(gateway, origin, 10);
}

/** Fills a gateway with `routes` routes. Gives a direct and a tunnelled target, each with a session cookie. */
export async function setUpTargets(gateway, origin, routes) {
  const connector = startCli(["connect", "--no-guest"], {
    cli: gateway.cli,
    env: {
      ...gateway.env,
      PORTHOLE_TOKEN: (await gateway.api("POST", "/v1/sandboxes", { id: "box" })).json.connectorToken,
    },
  });
  await connector.waitFor(/Connected/);

  const { shareUrl } = (await gateway.api("POST", "/v1/sandboxes/box/previews", { port: origin.port })).json;
  const own = {
    label: "direct",
    sandboxID: "s",
    port: 1,
    upstream: `http://127.0.0.1:${origin.port}`,
    sharing: "link",
  };
  await gateway.sync([own, ...controllerRoutes(routes - 1)]);
  const enter = async (link) => ({
    port: gateway.port,
    scheme: link.split(":")[0],
    headers: { host: new URL(link).host, cookie: (await send(link, { headers: PAGE })).cookie },
    stop: () => Promise.all([connector.stop(), gateway.stop()]),
  });
  return {
    direct: await enter(`${gateway.origin("direct")}/?token=${sign("s", 1, { seconds: 3600 })}`),
    tunnel: await enter(shareUrl),
  };
}
