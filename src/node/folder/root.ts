import { access, constants, realpath, stat } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, sep } from "node:path";
import { FileError } from "../io/text-file.ts";

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such folder",
  ENOTDIR: "there is no such folder",
  EACCES: "this user may not read it",
  EPERM: "this user may not read it",
  ELOOP: "its symbolic links form a loop",
};

/** The real path of a folder that is fit to be shared. */
export async function findRoot(path: string): Promise<string> {
  const refusal = (cause: string): FileError => new FileError(`Cannot share ${path}: ${cause}.`);
  const explain = ({ code = "" }: NodeJS.ErrnoException): never => {
    throw refusal(CAUSES[code] ?? code);
  };
  const root = await realpath(path).catch(explain);
  const stats = await stat(root).catch(explain);
  if (!stats.isDirectory()) throw refusal("it is not a folder. Share the folder that holds it");
  await access(root, constants.R_OK | constants.X_OK).catch(explain);
  // Either is far more likely a slip, such as `share .` in a new terminal, than a wish.
  if (dirname(root) === root) throw refusal("it is the whole file system. Name a folder inside it");
  if (await holdsHome(root)) throw refusal("it holds all of your home folder. Name a folder inside it");
  return root;
}

async function holdsHome(root: string): Promise<boolean> {
  try {
    return `${await realpath(homedir())}${sep}`.startsWith(root + sep);
  } catch {
    // A container's user may have no home.
    return false;
  }
}
