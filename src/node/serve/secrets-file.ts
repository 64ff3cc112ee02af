import { statSync } from "node:fs";
import { parse } from "dotenv";
import { FileError, readJsonFile, readTextFile } from "../io/text-file.ts";
import { whyIgnored } from "./environment.ts";

/** Reads `NAME=value` lines or a JSON object: the two forms that `wrangler deploy --secrets-file` takes. */
export function readSecretsFile(path: string, warn: (problem: string) => void): Record<string, string> {
  const text = readTextFile(path);
  const values = text.trimStart().startsWith("{") ? readObject(path, text) : readLines(path, text, warn);
  for (const name of Object.keys(values)) {
    const reason = whyIgnored(name);
    if (reason) warn(`${path}: ${reason}`);
  }
  // A group may be meant to read it, as Kubernetes's fsGroup and systemd's credentials are.
  const stats = path === "-" || process.platform === "win32" ? undefined : statSync(path);
  if (stats?.isFile() && stats.mode & 0o026) {
    warn(
      `${path} has mode 0${(stats.mode & 0o777).toString(8)}, so others can read or change it. Run: chmod 600 ${path}`,
    );
  }
  return values;
}

function readObject(path: string, text: string): Record<string, string> {
  const entries = Object.entries(readJsonFile(path, text) as object);
  const odd = entries.find(([, value]) => typeof value === "object");
  if (odd) throw new FileError(`${path}: ${odd[0]} must be a string.`);
  return Object.fromEntries(entries.map(([name, value]) => [name, String(value)]));
}

/** dotenv skips what it cannot read, and lets the last of two win, both without a word. */
function readLines(path: string, text: string, warn: (problem: string) => void): Record<string, string> {
  const seen = new Set<string>();
  for (const [index, line] of text.split("\n").entries()) {
    if (/^\s*(?:$|#)/.test(line)) continue;
    const where = `${path}, line ${index + 1}`;
    const name = /^\s*(?:export\s+)?(\w+)\s*=/.exec(line)?.[1];
    if (!name) throw new FileError(`${where}: expected NAME=value.`);
    if (/^[^#=]+=\s*[“”‘’]/.test(line)) throw new FileError(`${where}: use straight quotes, or none.`);
    if (/^[^#=]+=\s*[^\s"'`#]+#/.test(line)) throw new FileError(`${where}: a value with # in it needs quotes.`);
    if (seen.has(name) && !whyIgnored(name)) warn(`${where}: ${name} is set again, and this later value wins.`);
    seen.add(name);
  }
  return parse(text);
}
