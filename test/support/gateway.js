import { createHmac } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort, startCli } from "../../scripts/lib/processes.mjs";
import { send } from "./http.js";

export const SECRETS = {
  PORTHOLE_PREVIEW_SECRET: "0123456789abcdef0123456789abcdef",
  PORTHOLE_SESSION_SECRET: "test-session-secret-0123456789",
  PORTHOLE_ADMIN_TOKEN: "test-admin-token-0123456789",
};
export const ADMIN = SECRETS.PORTHOLE_ADMIN_TOKEN;

const scratchDirectories = [];
process.on("exit", () => {
  for (const path of scratchDirectories) rmSync(path, { recursive: true, force: true });
});

export function scratch() {
  scratchDirectories.push(mkdtempSync(join(tmpdir(), "porthole-test-")));
  return scratchDirectories.at(-1);
}

/** Mints a signed token as an outside minter does, with none of the gateway's code. */
export function sign(sandbox, port, { seconds = 600, secret = SECRETS.PORTHOLE_PREVIEW_SECRET } = {}) {
  const claims = { s: sandbox, p: port, e: Math.floor(Date.now() / 1000) + seconds };
  const payload = Buffer.from(JSON.stringify(claims)).toString("base64url");
  return `${payload}.${createHmac("sha256", secret).update(`mitos-preview-v1\0${payload}`).digest("base64url")}`;
}

/** What a test does with a gateway, however it is run. */
export function gatewayAt(port, publicPort = port) {
  const url = `http://127.0.0.1:${port}`;
  const api = (method, path, body, token = ADMIN) => {
    const text = typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body);
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    if (text) Object.assign(headers, { "content-type": "application/json", "content-length": Buffer.byteLength(text) });
    return send(url + path, { method, headers, body: text });
  };
  return {
    port,
    url,
    api,
    env: { PORTHOLE_URL: url, PORTHOLE_TOKEN: ADMIN },
    origin: (label) => `http://${label}.preview.localhost:${publicPort}`,
    sync: (routes, source) => api("POST", `/internal/routes${source ? `?source=${source}` : ""}`, routes),
    /** Options that make a request come from this address. */
    from: (address, headers = {}) => ({ from: address, headers }),
  };
}

/** Runs `porthole serve`. */
export async function startGateway({
  env = {},
  args = [],
  domain = "preview.localhost",
  port,
  node,
  cli,
  under,
  data = scratch(),
  whileStarting,
} = {}) {
  port ??= await freePort();
  const gateway = {
    ...gatewayAt(port),
    data,
    async start(moreEnv = {}) {
      const flags = ["--domain", domain, "--addr", `127.0.0.1:${port}`, "--data", data, ...args];
      gateway.process = startCli(["serve", ...flags], { node, cli, under, env: { ...SECRETS, ...env, ...moreEnv } });
      await whileStarting?.(gateway.process);
      await gateway.process.waitFor(/Listening on/);
    },
    stop: (signal) => gateway.process.stop(signal),
    async restart(moreEnv) {
      await gateway.stop();
      await gateway.start(moreEnv);
    },
    logs: () => gateway.process.stdout.split("\n").slice(0, -1).map(JSON.parse),
  };
  await gateway.start();
  return gateway;
}

/** Runs a command to its end. */
export async function cli(args, { input, ...options } = {}) {
  const run = startCli(args, options);
  run.child.stdin.end(input);
  const code = await run.exited;
  return { code, stdout: run.stdout, stderr: run.stderr };
}
