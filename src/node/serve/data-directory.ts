import { existsSync, mkdirSync, readFileSync, realpathSync, renameSync, rmSync, writeFileSync } from "node:fs";
import net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { digest, randomSecret } from "../../core/credentials/secrets.ts";
import { FileError, fileError } from "../io/text-file.ts";

/** A Unix socket's path has to fit in about this many bytes. */
const MAX_SOCKET_PATH = 100;

export interface DataDirectory {
  /** Where workerd keeps the Durable Objects. */
  objects: string;
  /** The session secret kept here, made on first use. */
  sessionSecret(): string;
  release(): void;
}

/** Creates the directory if need be, and holds it against a second gateway, which would corrupt it. */
export async function openDataDirectory(path: string): Promise<DataDirectory> {
  let root: string;
  try {
    mkdirSync(join(path, "objects"), { recursive: true, mode: 0o700 });
    root = realpathSync(path);
  } catch (error) {
    throw fileError("use the data directory", path, error);
  }
  const lock = await takeLock(root);
  return { objects: join(root, "objects"), sessionSecret: () => keepSecret(root), release: () => lock.close() };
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
  if (!existsSync(path)) {
    writeFileSync(`${path}.new`, randomSecret(), { mode: 0o600, flush: true });
    renameSync(`${path}.new`, path);
  }
  return readFileSync(path, "utf8").trim();
}
