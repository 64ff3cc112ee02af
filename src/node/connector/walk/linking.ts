// Whether a browser could link a module: each name that it imports has to be exported.
import { init, parse } from "es-module-lexer";
import { ImportMap } from "./import-map.ts";

const MOST_IMPORTS = 500;
const MOST_STARS = 16;
const LONGEST_CLAUSE = 8000;

export interface ModuleShape {
  url: URL;
  exports: Set<string>;
  /** Whose exports it passes on with `export *`. Undefined stands for one that cannot be resolved. */
  stars: (URL | undefined)[];
  imports: { specifier: string; from: URL; names: string[] }[];
}

export interface MissingExport {
  specifier: string;
  name: string;
  exporter: ModuleShape;
}

type ShapeAt = (url: URL) => ModuleShape | undefined | Promise<ModuleShape | undefined>;

/** Undefined for a module that does not parse. */
export async function shapeOf(source: string, url: URL, map = new ImportMap()): Promise<ModuleShape | undefined> {
  await init();
  try {
    const [imports, exports] = parse(source);
    return {
      url,
      exports: new Set(exports.flatMap((each) => (each.type === "reexport-all" ? [] : each.name))),
      stars: exports.flatMap((each) => (each.type === "reexport-all" ? [map.resolve(each.from, url)] : [])),
      imports: imports.slice(0, MOST_IMPORTS).flatMap((each) => {
        if (each.type !== "static" || each.attributes || each.phase) return [];
        const from = map.resolve(each.specifier, url);
        const names = namesIn(source.slice(each.importStart, each.start));
        return from ? { specifier: each.specifier, from, names } : [];
      }),
    };
  } catch {
    return undefined;
  }
}

/** `clause` is a statement up to its specifier, such as `import a, { b as c } from "`. */
function namesIn(clause: string): string[] {
  if (clause.length > LONGEST_CLAUSE) return [];
  const plain = clause.replace(/\/\/.*|\/\*[\s\S]*?\*\//g, " ");
  const listed = /\{([^}"']*)\}/.exec(plain)?.[1]?.split(",") ?? [];
  const names = listed.flatMap((each) => /^[\w$]+(?=\s|$)/.exec(each.trim())?.[0] ?? []);
  return /^import\s+[\w$]+\s*(?:,|\sfrom\b)/.test(plain) ? ["default", ...names] : names;
}

/** The first name that is certainly missing. What `shapeAt` does not know may export anything. */
export async function findMissingExport(importer: ModuleShape, shapeAt: ShapeAt): Promise<MissingExport | undefined> {
  for (const { specifier, from, names } of importer.imports) {
    const exporter = names.length > 0 ? await shapeAt(from) : undefined;
    if (!exporter) continue;
    for (const name of names) if (await lacks(exporter, name, shapeAt)) return { specifier, name, exporter };
  }
  return undefined;
}

async function lacks(module: ModuleShape, name: string, shapeAt: ShapeAt): Promise<boolean> {
  if (module.exports.has(name)) return false;
  if (name === "default") return true;
  const waiting = module.stars.slice(0, MOST_STARS + 1);
  for (const [index, url] of waiting.entries()) {
    const passedOn = url && index < MOST_STARS ? await shapeAt(url) : undefined;
    if (!passedOn || passedOn.exports.has(name)) return false;
    waiting.push(...passedOn.stars.slice(0, MOST_STARS));
  }
  return true;
}
