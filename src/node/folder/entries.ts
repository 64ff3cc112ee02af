// The one place that decides what of a shared folder may be seen.
import { constants, type Stats } from "node:fs";
import { type FileHandle, lstat, open, readlink, realpath } from "node:fs/promises";
import { join, sep } from "node:path";

/** A link that has just appeared is not followed, and a FIFO is not waited for. */
const OPEN_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
/** A visitor cannot tell these apart, and so learns nothing of what lies behind a link. */
const ABSENT = ["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "EACCES", "EPERM", "ENXIO"];

export type Kind = "file" | "folder";

/** An open file or folder. Whoever gets one closes its handle. */
export interface Entry {
  /** The names by which it was asked for. */
  names: string[];
  handle: FileHandle;
  stats: Stats;
  /** A path to what was opened. On Linux no later rename can redirect it. */
  path: string;
}

/** Follows these names from the root. Undefined when they lead to nothing that is shared. */
export async function findEntry(root: string, names: string[]): Promise<{ path: string; kind: Kind } | undefined> {
  if (names.some(isHidden)) return undefined;
  const path = await realpath(join(root, ...names)).catch(ignoreAbsent);
  if (!path || !isShared(root, path)) return undefined;
  const stats = await lstat(path).catch(ignoreAbsent);
  const kind = stats && kindOf(stats);
  return kind && { path, kind };
}

/** Opens an entry, and then checks what was opened: a link may have been swapped in since it was found. */
export async function openEntry(root: string, names: string[], kind: Kind): Promise<Entry | undefined> {
  const found = await findEntry(root, names);
  if (found?.kind !== kind) return undefined;
  const handle = await open(found.path, OPEN_FLAGS).catch(ignoreAbsent);
  if (!handle) return undefined;
  let entry: Entry | undefined;
  try {
    const stats = await handle.stat();
    const path = await confirm(root, found.path, handle, stats);
    if (path && kindOf(stats) === kind) entry = { names, handle, stats, path };
    return entry;
  } finally {
    if (!entry) await handle.close();
  }
}

/** A path to the open entry, if it is a shared one. */
async function confirm(root: string, path: string, handle: FileHandle, opened: Stats): Promise<string | undefined> {
  const descriptor = `/proc/self/fd/${handle.fd}`;
  const actual = await readlink(descriptor).catch(() => undefined);
  if (actual !== undefined) return isShared(root, actual) ? descriptor : undefined;
  // Without /proc, the best there is: the path still has no link in it, and still leads to what is open.
  if ((await realpath(path).catch(ignoreAbsent)) !== path) return undefined;
  const now = await lstat(path).catch(ignoreAbsent);
  return now?.dev === opened.dev && now.ino === opened.ino ? path : undefined;
}

function isShared(root: string, realPath: string): boolean {
  if (realPath === root) return true;
  return realPath.startsWith(root + sep) && !realPath.slice(root.length).split(sep).some(isHidden);
}

function isHidden(name: string): boolean {
  return name.startsWith(".");
}

function kindOf(stats: Stats): Kind | undefined {
  if (stats.isFile()) return "file";
  return stats.isDirectory() ? "folder" : undefined;
}

function ignoreAbsent(error: NodeJS.ErrnoException): undefined {
  if (ABSENT.includes(error.code ?? "")) return undefined;
  throw error;
}
