// Runs the built command line, for the demo, the tests and the benchmark.

import { spawn } from "node:child_process";
import dgram from "node:dgram";
import { once } from "node:events";
import net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const CLI = fileURLToPath(new URL("../../dist/porthole.mjs", import.meta.url));

const running = new Set();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

/** The environment without the caller's own gateway, login and proxy settings. */
export function cleanEnv(extra = {}) {
  const kept = Object.entries(process.env).filter(
    ([name]) => !/^(PORTHOLE_|MITOS_|AWS_|VITEST|NODE_ENV$)|_PROXY$/i.test(name),
  );
  return { ...Object.fromEntries(kept), XDG_CONFIG_HOME: join(tmpdir(), "porthole-no-login"), ...extra };
}

/** Starts a program and keeps its output. `stdout` may name a file descriptor to write to instead. */
export function start(command, args, { env, stdout = "pipe", ...options } = {}) {
  const child = spawn(command, args, { env: cleanEnv(env), stdio: ["pipe", stdout, "pipe"], ...options });
  running.add(child);
  const handle = {
    child,
    stdout: "",
    stderr: "",
    get output() {
      return handle.stdout + handle.stderr;
    },
    exited: once(child, "close").then(([code, signal]) => {
      running.delete(child);
      return code ?? signal;
    }),
    /** Resolves with the first match in the output; rejects if the program ends without one. */
    async waitFor(pattern, timeoutMs = 60_000) {
      for (const deadline = Date.now() + timeoutMs; ; await new Promise((resolve) => setTimeout(resolve, 15))) {
        const match = pattern.exec(handle.output);
        if (match) return match;
        if (!running.has(child) || Date.now() > deadline) throw new Error(`No ${pattern} in:\n${handle.output}`);
      }
    },
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return handle.exited;
    },
  };
  for (const name of ["stdout", "stderr"]) {
    child[name]?.setEncoding("utf8").on("data", (text) => {
      handle[name] += text;
    });
  }
  return handle;
}

/** `under` is a command that sets something up, and then becomes the one that follows it. */
export function startCli(args, { node = process.execPath, cli = CLI, under = [], ...options } = {}) {
  const [command, ...rest] = [...under, node, cli, ...args];
  return start(command, rest, options);
}

export async function listenOn(server, port = 0, host = "127.0.0.1") {
  await once(server.listen(port, host), "listening");
  return server.address().port;
}

/** Holds the UDP port of the same number until this process ends, as a lock that other test processes see too. */
async function lockPort(port) {
  const lock = dgram.createSocket("udp4").unref();
  try {
    await once(lock.bind(port, "127.0.0.1"), "listening");
    return true;
  } catch {
    lock.close();
    return false;
  }
}

/**
 * A port that nothing takes before its user does, or while its user restarts: it is below the kernel's range for
 * outgoing connections, and no other call gives it out again.
 */
export async function freePort() {
  for (;;) {
    const port = 12_000 + Math.floor(Math.random() * 20_000);
    if (!(await lockPort(port))) continue;
    const server = net.createServer();
    if (await listenOn(server, port).catch(() => false))
      return new Promise((resolve) => server.close(() => resolve(port)));
  }
}
