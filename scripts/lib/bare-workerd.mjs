import { mkdirSync, openSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { startWorkerd } from "../../src/node/serve/workerd.ts";
import { workerdFiles } from "../../src/node/serve/workerd-config.ts";
import { gatewayAt, SECRETS, scratch } from "../../test/support/gateway.js";
import { freePort } from "./processes.mjs";

export function builtWorker() {
  return readFileSync(new URL("../../dist/worker.mjs", import.meta.url), "utf8");
}

/** Runs any Worker source under the configuration of `serve`, which `edit` may change. */
export async function startBareWorkerd(bundle, { env, port, data = scratch(), edit = (config) => config } = {}) {
  port ??= await freePort();
  const objectsDirectory = join(data, "objects");
  const logFile = join(scratch(), "log");
  mkdirSync(objectsDirectory, { recursive: true });
  const settings = {
    ...SECRETS,
    PORTHOLE_DOMAIN: "preview.localhost",
    PORTHOLE_SELF_HOSTED: "http",
    PORTHOLE_PUBLIC_PORT: `${port}`,
    ...env,
  };
  const files = workerdFiles({
    bundle,
    packageDirectory: resolve("dist"),
    objectsDirectory,
    listeners: [{ host: "127.0.0.1", port }],
    settings,
  });
  files.set("config.capnp", edit(files.get("config.capnp")));
  const workerd = await startWorkerd({
    files,
    env: settings,
    sockets: 1,
    directory: data,
    log: openSync(logFile, "a"),
  });
  return { ...gatewayAt(port), ...workerd, data, log: () => readFileSync(logFile, "utf8") };
}
