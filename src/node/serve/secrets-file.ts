import { parse } from "dotenv";
import { FileError, readJsonFile, readTextFile } from "../io/text-file.ts";

/** Reads `NAME=value` lines or a JSON object: the two forms that `wrangler deploy --secrets-file` takes. */
export function readSecretsFile(path: string): Record<string, string> {
  const text = readTextFile(path);
  if (text.trimStart().startsWith("{")) {
    const entries = Object.entries(readJsonFile(path, text) as object);
    const odd = entries.find(([, value]) => typeof value === "object");
    if (odd) throw new FileError(`${path}: ${odd[0]} must be a string.`);
    return Object.fromEntries(entries.map(([name, value]) => [name, String(value)]));
  }
  // dotenv skips what it cannot read, which would drop a setting without a word.
  for (const [index, line] of text.split("\n").entries()) {
    const where = `${path}, line ${index + 1}`;
    if (!/^\s*(?:$|#|(?:export\s+)?\w+\s*=)/.test(line)) throw new FileError(`${where}: expected NAME=value.`);
    if (/^[^#=]+=\s*[“”‘’]/.test(line)) throw new FileError(`${where}: use straight quotes, or none.`);
    if (/^[^#=]+=\s*[^\s"'`#]+#/.test(line)) throw new FileError(`${where}: a value with # in it needs quotes.`);
  }
  return parse(text);
}
