// The origins that everything fronts, and the other proxies.
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { scratch } from "../../test/support/gateway.js";
import { send } from "../../test/support/http.js";
import { startBareWorkerd } from "../lib/bare-workerd.mjs";
import { freePort, start } from "../lib/processes.mjs";
import { findOnPath } from "../lib/programs.mjs";

export const BULK_BYTES = 256 * 2 ** 20;
/** As long as a Porthole session, so that every target reads the same number of bytes. */
const COOKIE = `session=let-me-in; padding=${"x".repeat(200)}`;

/** Something to measure. Resolves once it answers. */
async function target(port, ...processes) {
  const url = `http://127.0.0.1:${port}`;
  for (
    let tries = 0;
    (await send(`${url}/small`, { headers: { cookie: COOKIE } }).catch(() => ({}))).status !== 200;
    tries++
  ) {
    if (tries === 100)
      throw new Error(`Nothing answers on ${port}:\n${processes.map(({ output }) => output).join("\n")}`);
    await sleep(100);
  }
  return { port, headers: { cookie: COOKIE }, stop: () => Promise.all(processes.map((process) => process.stop())) };
}

async function nginx(directory, http) {
  const port = await freePort();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${directory};`,
  );
  const config = `daemon off; master_process off; pid ${directory}/pid; events { worker_connections 4096; }
    http { ${temporary.join(" ")} keepalive_requests 100000000; ${http(port)} }`;
  writeFileSync(join(directory, "nginx.conf"), config);
  return target(port, start("nginx", ["-e", "stderr", "-c", join(directory, "nginx.conf")]));
}

/** nginx with static files, so that the origin is never what is slow. It is also Caddy's auth service. */
export function startOrigin() {
  const root = scratch();
  writeFileSync(join(root, "small"), randomBytes(512).toString("hex"));
  writeFileSync(join(root, "bulk"), randomBytes(BULK_BYTES));
  return nginx(
    root,
    (port) => `access_log off; sendfile on; server { listen 127.0.0.1:${port}; root ${root};
    location = /auth { if ($cookie_session = "let-me-in") { return 204; } return 401; } }`,
  );
}

export async function startSmallApp() {
  const port = await freePort();
  return target(port, start(process.execPath, [join(import.meta.dirname, "small-app.mjs"), port]));
}

export async function startPassThrough(origin) {
  const source = `export default { fetch: (request) => fetch("http://127.0.0.1:${origin.port}" + new URL(request.url).pathname, request) };`;
  const edit = (config) => config.replace(/,\n\s+bindings = [\s\S]*?\(localDisk = "disk"\)/, "");
  const workerd = await startBareWorkerd(source, { edit });
  return { ...(await target(workerd.port, workerd)), pid: workerd.pid };
}

export async function startCaddy(origin, upstreamPort = origin.port, ...more) {
  const directory = scratch();
  const port = await freePort();
  const file = join(directory, "Caddyfile");
  const site = [
    `bind 127.0.0.1`,
    `log {\noutput file ${directory}/log\n}`,
    `forward_auth 127.0.0.1:${origin.port} {\nuri /auth\n}`,
    `reverse_proxy 127.0.0.1:${upstreamPort}`,
  ];
  writeFileSync(file, `{\nadmin off\nauto_https off\n}\n:${port} {\n${site.join("\n")}\n}\n`);
  return target(port, start("caddy", ["run", "--config", file], { env: { HOME: directory } }), ...more);
}

/** A reverse SSH tunnel to a port, with an sshd and keys of its own. `reach` may put a link before the sshd. */
export async function startSshTunnel(port, { flags = [], reach = (sshd) => sshd } = {}) {
  const directory = scratch();
  const sshPort = await freePort();
  const remotePort = await freePort();
  for (const name of ["host", "user"])
    execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", join(directory, name)]);
  chmodSync(directory, 0o700);
  if (userInfo().uid === 0) mkdirSync("/run/sshd", { recursive: true });
  const options = (...settings) => settings.flatMap((setting) => ["-o", setting]);
  const sshd = start(findOnPath("sshd"), [
    ...["-D", "-e", "-f", "/dev/null", "-h", join(directory, "host")],
    ...options(
      `ListenAddress=127.0.0.1:${sshPort}`,
      `AuthorizedKeysFile=${directory}/user.pub`,
      "StrictModes=no",
      "PidFile=none",
    ),
    ...options("PasswordAuthentication=no", "KbdInteractiveAuthentication=no", "UsePAM=yes"),
  ]);
  await sshd.waitFor(/listening/);
  const ssh = start("ssh", [
    ...[
      "-N",
      "-F",
      "/dev/null",
      ...flags,
      "-p",
      await reach(sshPort),
      "-i",
      join(directory, "user"),
      "-R",
      `127.0.0.1:${remotePort}:127.0.0.1:${port}`,
    ],
    ...options("StrictHostKeyChecking=accept-new", `UserKnownHostsFile=${directory}/known`, "BatchMode=yes"),
    "127.0.0.1",
  ]);
  return { port: remotePort, processes: [ssh, sshd] };
}

export async function startCaddyOverSsh(origin, upstreamPort = origin.port) {
  const { port, processes } = await startSshTunnel(upstreamPort);
  return startCaddy(origin, port, ...processes);
}
