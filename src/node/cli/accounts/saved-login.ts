import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { randomName } from "../../../core/credentials/secrets.ts";
import { FileError, fileError, readJsonFile } from "../../io/text-file.ts";

export interface Login {
  url: string;
  token: string;
}

export interface SavedLogin extends Login {
  /** The end of its key, if that has one. */
  expiresAt?: string | undefined;
}

export function loginPath(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "porthole", "login.json");
}

export function readLogin(): SavedLogin | undefined {
  const path = loginPath();
  if (!existsSync(path)) return undefined;
  const { url, token, expiresAt } = (readJsonFile(path) ?? {}) as Partial<SavedLogin>;
  if (typeof url === "string" && typeof token === "string") return { url: url.trim(), token: token.trim(), expiresAt };
  throw new FileError(`${path} has no url and token. Run porthole login again.`);
}

/** Into a new file, so that it is private from its first byte, whatever was there before. */
export function saveLogin(login: SavedLogin): void {
  const path = loginPath();
  const fresh = `${path}.${randomName(6)}`;
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    writeFileSync(fresh, `${JSON.stringify(login, null, 2)}\n`, { mode: 0o600, flag: "wx" });
    renameSync(fresh, path);
  } catch (error) {
    if (existsSync(fresh)) rmSync(fresh);
    throw fileError("write", path, error);
  }
}
