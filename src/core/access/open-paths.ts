// `openPaths`: the paths of a protected preview that need no credential, such as a webhook's.
import type { HeaderReader } from "../http/header-map.ts";
import { GATEWAY_PATH, resolvePath } from "../http/paths.ts";
import { PORTS_PATH, splitPortPath } from "../translation/addresses.ts";

/** Some frameworks serve the path that these name, and not the one that was asked for. */
const PATH_OVERRIDES = ["x-original-url", "x-rewrite-url", "x_original_url", "x_rewrite_url"];
const MOST_DECODINGS = 4;

/** An exact path, or a prefix ending in `/*`, written as it travels. */
export function isPathPattern(pattern: string): boolean {
  const path = pattern.replace(/\/\*$/, "/");
  return (
    /^\/[!-~]*$/.test(path) &&
    !/[*?]|\/\//.test(path) &&
    resolvePath(path) === path &&
    !`${path}/`.startsWith(GATEWAY_PATH) &&
    !mayClimb(path)
  );
}

/** Whether a pattern opens all that another does, or a path. */
export function covers(pattern: string, path: string): boolean {
  if (!pattern.endsWith("/*")) return pattern === path;
  // `/*` does not reach into the companions.
  return path.startsWith(pattern.slice(0, -1)) && (pattern.startsWith(PORTS_PATH) || !path.startsWith(PORTS_PATH));
}

/** `path` has its dot segments resolved, and is what the app will get. */
export function isOpenPath(patterns: string[] | undefined, path: string, headers: HeaderReader): boolean {
  if (!patterns?.some((pattern) => covers(pattern, path))) return false;
  return !mayClimb(path) && !PATH_OVERRIDES.some((name) => headers.has(name));
}

/** The patterns of a preview on `previewPort`, as one of its ports sees them. */
export function openPathsAt(port: number, previewPort: number, patterns: string[] = []): string[] {
  return patterns.flatMap((pattern) => {
    const place = splitPortPath(pattern) ?? { port: previewPort, path: pattern };
    return place.port === port ? place.path : [];
  });
}

/** Whether an app could still read a way upward into a path: one that decodes twice, or forgives odd bytes. */
function mayClimb(path: string): boolean {
  let text = path;
  try {
    for (let round = 0; round < MOST_DECODINGS; round++) {
      const decoded = text.replace(/(?:%[\da-f]{2})+/gi, decodeURIComponent).normalize("NFKC");
      if (/[/\\]\s*\.\s*\.|\p{Cc}|%u[\da-f]{4}/iu.test(decoded)) return true;
      if (decoded === text) return false;
      text = decoded;
    }
  } catch {
    // Not UTF-8, as an overlong dot is not.
  }
  return true;
}
