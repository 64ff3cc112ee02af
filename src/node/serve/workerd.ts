import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { fileError } from "../io/text-file.ts";
import { canFillUp, relayLines } from "./log-relay.ts";

/** How long requests under way get to finish. Sockets that never end would hold a shutdown for ever. */
const DRAIN_MS = 3000;
/** A node of a cluster hands over its objects first, and ends by itself within 8 s. */
const CLUSTER_DRAIN_MS = 9000;

export interface Workerd {
  pid: number;
  /** Settles, with the signal or exit code, once the process has ended. */
  exited: Promise<string>;
  stop(): Promise<void>;
}

export interface WorkerdOptions {
  /** The configuration first, then what it embeds. */
  files: Map<string, string>;
  env: Record<string, string>;
  sockets: number;
  /** Where the files go for a moment. A container may have no temporary folder. */
  directory: string;
  clustered?: boolean;
  /** A file descriptor for the log. This process's standard output, when left out. */
  log?: number | "ignore" | undefined;
}

/** Starts workerd, and resolves once it listens on all of its sockets. */
export async function startWorkerd(options: WorkerdOptions): Promise<Workerd> {
  const { files, env, sockets, log, clustered } = options;
  const binary: string = createRequire(import.meta.url)("workerd").default;
  // Private to this user, and gone as soon as workerd has read it: it may name the front's secret header.
  const directory = placeFiles(files, join(options.directory, "starting"));
  try {
    const config = join(directory, [...files.keys()][0] as string);
    const child = spawn(binary, ["serve", config, "--control-fd", "3", ...(clustered ? ["--experimental"] : [])], {
      env: { ...inheritedEnvironment(), ...env },
      stdio: ["ignore", ...[1, 2].map((fd) => log ?? (canFillUp(fd) ? "pipe" : "inherit")), "pipe"],
      // Its own process group, so that Ctrl-C reaches it as a drain and not as a kill.
      detached: process.platform !== "win32",
    });
    if (child.stdout) relayLines(child.stdout, process.stdout);
    if (child.stderr) relayLines(child.stderr, process.stderr);
    await once(child, "spawn");
    const exited = once(child, "exit").then(([code, signal]) => String(signal ?? `code ${code}`));
    tieToThisProcess(child);

    let listening = 0;
    for await (const line of createInterface(child.stdio[3] as Readable)) {
      if (JSON.parse(line).event === "listen" && ++listening === sockets) break;
    }
    if (listening < sockets) throw new Error(`workerd did not start (${await exited}); its own message is above.`);
    return {
      pid: child.pid as number,
      exited,
      stop: () => stop(child, exited, clustered ? CLUSTER_DRAIN_MS : DRAIN_MS),
    };
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

/** Gives the folder that has them. They take megabytes, so on a full disk a temporary folder is tried too. */
function placeFiles(files: Map<string, string>, preferred: string): string {
  try {
    return writeFiles(files, preferred);
  } catch (error) {
    try {
      return writeFiles(files, mkdtempSync(join(tmpdir(), "porthole-")));
    } catch {
      throw fileError("write to", preferred, error);
    }
  }
}

function writeFiles(files: Map<string, string>, directory: string): string {
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    for (const [name, text] of files) writeFileSync(join(directory, name), text, { mode: 0o600 });
    return directory;
  } catch (error) {
    rmSync(directory, { recursive: true, force: true });
    throw error;
  }
}

/** workerd would take the bucket's keys from any source that it finds, and not only from the one that was chosen. */
function inheritedEnvironment(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("AWS_")));
}

async function stop(child: ChildProcess, exited: Promise<unknown>, patienceMs: number): Promise<void> {
  child.kill("SIGTERM");
  const timer = setTimeout(() => child.kill("SIGKILL"), patienceMs);
  await exited;
  clearTimeout(timer);
}

/** After a `kill -9` of this process, workerd would keep the port and the data. So a shell watches our end of a pipe, and kills it. */
function tieToThisProcess(child: ChildProcess): void {
  if (process.platform === "win32") return;
  const watcher = spawn("/bin/sh", ["-c", 'read _; kill -9 "$0"', String(child.pid)], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  // An image without a shell has an init that ends the whole container instead.
  watcher.on("error", () => undefined);
  child.once("exit", () => watcher.kill("SIGKILL"));
}
