// https://html.spec.whatwg.org/multipage/webappapis.html#resolve-a-module-specifier
import { parseUrl } from "./places.ts";

/** Further ones are ignored, which bounds the work for each import. */
const MAX_SCOPES = 64;
const MAX_ENTRIES = 5000;
const MAX_PREFIX_SEGMENTS = 12;
const MAX_SPECIFIER_LENGTH = 1024;

type Specifiers = Map<string, URL | undefined>;

/** The import maps of one document. Of two entries for one name, the first counts. */
export class ImportMap {
  /** The map pins some module's hash, which a preload hint would lack. */
  hasIntegrity = false;
  /** By the scope's URL. The top level is the scope "", which every URL starts with. */
  readonly #scopes = new Map<string, Specifiers>();
  #entries = 0;

  add(json: string, base: URL): void {
    const { imports, scopes, integrity } = asTable(parseJson(json));
    this.hasIntegrity ||= integrity !== undefined;
    this.#addScope("", imports, base);
    for (const [name, specifiers] of Object.entries(asTable(scopes))) {
      if (this.#scopes.size > MAX_SCOPES) return;
      const scope = parseUrl(name, base);
      if (scope) this.#addScope(scope.href, specifiers, base);
    }
  }

  /** Undefined where a browser could not resolve it either. */
  resolve(specifier: string, importer: URL): URL | undefined {
    if (specifier.length > MAX_SPECIFIER_LENGTH) return undefined;
    const url = asUrl(specifier, importer);
    const name = url?.href ?? specifier;
    const prefixes = prefixesOf(name);
    const scopes = [...this.#scopes].filter(([scope]) => isInScope(importer.href, scope));
    for (const [, specifiers] of scopes.sort(([a], [b]) => b.length - a.length)) {
      if (specifiers.has(name)) return specifiers.get(name);
      const prefix = prefixes.find((each) => specifiers.has(each));
      if (prefix === undefined) continue;
      const target = specifiers.get(prefix);
      return target && parseUrl(name.slice(prefix.length), target);
    }
    return url;
  }

  #addScope(scope: string, table: unknown, base: URL): void {
    const specifiers: Specifiers = this.#scopes.get(scope) ?? new Map();
    this.#scopes.set(scope, specifiers);
    for (const [key, value] of Object.entries(asTable(table))) {
      if (++this.#entries > MAX_ENTRIES) return;
      const name = asUrl(key, base)?.href ?? key;
      if (!specifiers.has(name)) specifiers.set(name, typeof value === "string" ? asUrl(value, base) : undefined);
    }
  }
}

function isInScope(url: string, scope: string): boolean {
  return scope === "" || url === scope || (scope.endsWith("/") && url.startsWith(scope));
}

/** The longest first. */
function prefixesOf(name: string): string[] {
  const folders = name.split("/").slice(0, -1).slice(0, MAX_PREFIX_SEGMENTS);
  return folders.map((_, index) => `${folders.slice(0, index + 1).join("/")}/`).reverse();
}

/** Undefined for a bare name, such as `react`. */
function asUrl(specifier: string, base: URL): URL | undefined {
  return /^\.{0,2}\//.test(specifier) || URL.canParse(specifier) ? parseUrl(specifier, base) : undefined;
}

function asTable(value: unknown): Record<string, unknown> {
  return typeof value === "object" && value !== null ? (value as Record<string, unknown>) : {};
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
