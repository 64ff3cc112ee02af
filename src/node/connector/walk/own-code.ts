// Tells an app's own code from its libraries', which mention localhost all the time.

const LIBRARY =
  /node_modules|bower_components|\/@(?:vite|id|react-refresh)|vite\/deps\/|vendor|polyfill|[.-]min\.|\/wp-includes\/|turbopack(?:\]|%5D|-)/i;
/** How Turbopack, webpack and esbuild begin each module of a bundle for development. */
const MODULE_HEAD =
  /^(?:"(\[[^"]{1,500})",|(?:\/\*{3}\/ )?"([.(][^"]{1,500})"[:(]?$|\/\*{3}\/ "([^"]{1,500})"|\s{0,8}\/\/ (\S{1,500}\/\S{1,200}\.[cm]?[jt]sx?)$)/;
/** A longer line is minified, and so mixes the two. */
const LONGEST_LINE = 4000;

export function isLibrary(path: string): boolean {
  return LIBRARY.test(path);
}

/** The lines of a script that its app's author wrote. */
export function ownLinesOf(script: string): string[] {
  let isOwn = true;
  return script.split("\n").flatMap((line) => {
    const name = MODULE_HEAD.exec(line)?.slice(1).find(Boolean);
    if (name) isOwn = !isLibrary(name);
    if (!isOwn) return [];
    // webpack wraps each module in one string.
    const lines = line.startsWith("eval(")
      ? line
          .slice(line.indexOf('"') + 1)
          .replaceAll('\\"', '"')
          .split("\\n")
      : [line];
    return lines.filter((each) => each.length <= LONGEST_LINE);
  });
}
