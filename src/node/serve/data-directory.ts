import { accessSync, constants, existsSync, mkdirSync, readdirSync, readFileSync, realpathSync, rmSync } from "node:fs";
import net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { digest, randomSecret } from "../../core/credentials/secrets.ts";
import { writePrivateFile } from "../io/private-file.ts";
import { FileError, fileError } from "../io/text-file.ts";
import { refuseNewerData } from "./data-format.ts";

/** A Unix socket's path has to fit in about this many bytes. */
const MAX_SOCKET_PATH = 100;

const OF_ONE_NODE =
  "holds a single node's data, which a cluster cannot read. Serve it alone and run porthole export; " +
  "then start the cluster with another --data, and run porthole import.";
const OF_A_CLUSTER = "belongs to a node of a cluster. Add --cluster-addr, or name another --data.";

export interface DataDirectory {
  root: string;
  /** Where workerd keeps the Durable Objects. */
  objects: string;
  clustered: boolean;
  /** The session secret kept here, made on first use. */
  sessionSecret(): string;
  release(): void;
}

/** Creates the directory if need be, and holds it against a second gateway, which would corrupt it. */
export async function openDataDirectory(path: string, clustered: boolean): Promise<DataDirectory> {
  const own = clustered ? "cluster" : "objects";
  const other = clustered ? "objects" : "cluster";
  // Either kind of node would come up empty on the other's data, as if all were lost.
  if (holdsDatabases(join(path, other))) throw new FileError(`${path} ${clustered ? OF_ONE_NODE : OF_A_CLUSTER}`);
  let root: string;
  try {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    accessSync(path, constants.W_OK);
    mkdirSync(join(path, own), { recursive: true, mode: 0o700 });
    root = realpathSync(path);
  } catch (error) {
    const isFull = (error as NodeJS.ErrnoException).code === "ENOSPC";
    const advice = `${isFull ? "Make room" : "It has to be writable: mount a volume"} there, or name another with --data.`;
    throw new FileError(`${fileError("use the data directory", path, error).message} ${advice}`);
  }
  const objects = join(root, own);
  if (!clustered) refuseNewerData(objects);
  const lock = await takeLock(root);
  return { root, objects, clustered, sessionSecret: () => keepSecret(root), release: () => lock.close() };
}

function holdsDatabases(folder: string): boolean {
  try {
    return readdirSync(folder, { recursive: true, encoding: "utf8" }).some((name) => name.endsWith(".sqlite"));
  } catch {
    return false;
  }
}

/** A listening socket is the lock: unlike a PID file, it cannot outlive its process. */
async function takeLock(root: string): Promise<net.Server> {
  const name = `porthole-${digest(root).slice(0, 16)}`;
  let path = join(root, "lock");
  if (process.platform === "win32") path = `\\\\.\\pipe\\${name}`;
  else if (Buffer.byteLength(path) > MAX_SOCKET_PATH) path = join(tmpdir(), name);

  const held = await new Promise<boolean>((resolve) => {
    const probe = net.connect(path, () => resolve(true)).on("error", () => resolve(false));
    probe.end();
  });
  if (held) throw new FileError(`Another porthole serve is using the data directory ${root}.`);
  if (process.platform !== "win32") rmSync(path, { force: true });
  return new Promise((resolve, reject) => {
    const server = net.createServer((socket) => socket.destroy()).unref();
    server.on("error", (error) => reject(fileError("lock the data directory", root, error)));
    server.listen(path, () => resolve(server));
  });
}

function keepSecret(root: string): string {
  const path = join(root, "session-secret");
  if (!existsSync(path)) writePrivateFile(path, randomSecret());
  return readFileSync(path, "utf8").trim();
}
