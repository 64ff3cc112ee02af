import type { PreviewInput } from "../../../client/index.ts";
import { withUsualSpelling } from "../../../core/preview-fields/spelling.ts";
import { FileError, readJsonFile } from "../../io/text-file.ts";
import { parseDuration, parsePort, parsePortAndProtocol } from "../terminal/options.ts";

/** Reads an array, bare or under `ports` or `previews`, of `3000`, `"5432/tcp"` or preview objects. */
export function readPortsFile(path: string): PreviewInput[] {
  const list = listIn(readJsonFile(path));
  if (!Array.isArray(list)) {
    throw new FileError(`${path} must hold an array of ports, or {"ports": [...]} and nothing else.`);
  }
  return list.map((entry, index) => {
    try {
      return readEntry(withUsualSpelling(entry));
    } catch (error) {
      throw new FileError(`${path}, entry ${index + 1}: ${(error as Error).message}`);
    }
  });
}

function listIn(content: unknown): unknown {
  if (Array.isArray(content)) return content;
  const [first, ...others] = Object.entries(content ?? {}).filter(([name]) => name !== "$schema");
  // Any other key may be a setting meant for every port, which must not be dropped in silence.
  if (!first || others.length > 0) return undefined;
  const [name, list] = first;
  return name === "ports" || name === "previews" ? list : undefined;
}

/** Reads ports and durations as people write them. The gateway checks the other fields. */
function readEntry(entry: unknown): PreviewInput {
  if (typeof entry !== "object" || entry === null) return parsePortAndProtocol(String(entry));
  const { port, ttl, ...rest } = entry as { port?: unknown; ttl?: unknown; companions?: number[] };
  if (Array.isArray(rest.companions)) rest.companions = rest.companions.map((each) => parsePort(String(each).trim()));
  for (const name of ["publicPort", "public_port"]) {
    const fields = rest as Record<string, unknown>;
    if (/^\s*\d+\s*$/.test(String(fields[name]))) fields[name] = Number(fields[name]);
  }
  const seconds = ttl === undefined ? undefined : parseDuration(String(ttl));
  return { ...parsePortAndProtocol(String(port)), ttlSeconds: seconds, linkTtlSeconds: seconds, ...rest };
}
