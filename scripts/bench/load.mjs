// The load generators. Each is bounded, and fails the run if anything but the right answer comes back.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "../../test/support/gateway.js";
import { start } from "../lib/processes.mjs";
import { BULK_BYTES } from "./peers.mjs";

/** Headers go through files, since they hold a session. */
function headerFile({ headers }, name, line) {
  const file = join(scratch(), name);
  const capitalised = Object.entries(headers).map(([key, value]) => [key[0].toUpperCase() + key.slice(1), value]);
  writeFileSync(file, capitalised.map(line).join("\n"));
  return file;
}

export async function output(command, args) {
  const run = start(command, args);
  if ((await run.exited) !== 0) throw new Error(`${command} failed: ${run.output}`);
  return run.stdout;
}

export async function smallRequests(target, { connections = 32, seconds = 3 } = {}) {
  const script = headerFile(target, "headers.lua", ([name, value]) => `wrk.headers["${name}"] = "${value}"`);
  const text = await output("wrk", [
    "-t1",
    `-c${connections}`,
    `-d${seconds}s`,
    "--latency",
    "-s",
    script,
    `${target.scheme ?? "http"}://127.0.0.1:${target.port}/small`,
  ]);
  if (/Non-2xx|Socket errors/.test(text)) throw new Error(`Not every request was served:\n${text}`);
  const [, p99, unit] = /99%\s+([\d.]+)(\w+)/.exec(text);
  return { rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(text)[1]), p99: p99 * { us: 0.001, ms: 1, s: 1000 }[unit] };
}

/** MB/s. */
export async function download(target) {
  const headers = `@${headerFile(target, "headers", (pair) => pair.join(": "))}`;
  const args = [
    "-sSfk",
    "--noproxy",
    "*",
    "-m",
    "120",
    "-o",
    "/dev/null",
    "-w",
    "%{size_download} %{speed_download}",
    "-H",
    headers,
  ];
  const [size, speed] = (await output("curl", [...args, `${target.scheme ?? "http"}://127.0.0.1:${target.port}/bulk`]))
    .split(" ")
    .map(Number);
  if (size !== BULK_BYTES) throw new Error(`A download ended after ${size} bytes.`);
  return speed / 1e6;
}

/** Small requests, while one download after another runs at full speed. */
export async function besideDownloads(target, options) {
  let going = true;
  const downloads = (async () => {
    while (going) await download(target);
  })();
  const result = await smallRequests(target, options).finally(() => {
    going = false;
  });
  await downloads;
  return result;
}
