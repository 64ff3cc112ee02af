// What a module or a stylesheet has a browser load before it takes effect.
import { init, parse } from "es-module-lexer";

/** A comment, or the start of an import with its URL. */
const CSS_TOKEN = /\/\*[\s\S]*?(?:\*\/|$)|@import\s{0,64}(?:url\(\s{0,64})?["']?([^\s"')]{1,1024})/gi;

/** The specifiers of a module's imports of other JavaScript, `import()` only with `dynamic`. A module that does not parse has none. */
export async function moduleImports(source: string, { dynamic = false } = {}): Promise<string[]> {
  await init();
  try {
    const [imports] = parse(source);
    return imports.flatMap((each) => {
      if (each.type === "dynamic") return dynamic && each.specifier ? [each.specifier] : [];
      const isStatic = each.type === "static" || each.type === "reexport-star";
      // With attributes, it is JSON or CSS, which a browser asks for in another way.
      return isStatic && !each.attributes && each.phase !== "source" ? [each.specifier] : [];
    });
  } catch {
    return [];
  }
}

export function styleImports(css: string): string[] {
  const urls: string[] = [];
  for (const [, url] of css.matchAll(CSS_TOKEN)) if (url) urls.push(url);
  return urls;
}
