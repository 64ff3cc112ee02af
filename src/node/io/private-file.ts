import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileError } from "./text-file.ts";

/** Replaces a file whole or not at all, with one that only this user can read. */
export function writePrivateFile(path: string, text: string): void {
  const partial = `${path}.${process.pid}.new`;
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    rmSync(partial, { force: true });
    try {
      writeFileSync(partial, text, { mode: 0o600, flag: "wx", flush: true });
      renameSync(partial, path);
    } finally {
      rmSync(partial, { force: true });
    }
  } catch (error) {
    throw fileError("write", path, error);
  }
}
