// A module's imports pass no attribute and no function, so only an import map can translate them.
// https://html.spec.whatwg.org/multipage/webappapis.html#import-maps
import { type AddressMap, PORTS_PATH, translateAddress } from "./addresses.ts";

type Specifiers = Record<string, unknown>;

interface ImportMap {
  imports?: Specifiers;
  scopes?: Record<string, Specifiers>;
  integrity?: Specifiers;
}

/** Leads imports of the app's addresses to the preview, and a companion's imports of `/…` to that companion. */
export function importMapFor(map: AddressMap): Required<Omit<ImportMap, "integrity">> {
  const roots = [map.port, ...map.companions].flatMap((port) =>
    ["http", "https"].flatMap((scheme) =>
      ["localhost", "127.0.0.1", "0.0.0.0", "[::1]"].map((host) => `${scheme}://${host}:${port}/`),
    ),
  );
  const scopes = map.companions.map((port) => `${PORTS_PATH}${port}/`);
  return {
    imports: Object.fromEntries(roots.map((root) => [root, translateAddress(root, map).slice(map.origin.length)])),
    // Relative imports are looked up too, once resolved, and those have their prefix already.
    scopes: Object.fromEntries(scopes.map((scope) => [scope, { "/": scope, [PORTS_PATH]: PORTS_PATH }])),
  };
}

/** The app's own import map, translated. The first is joined with the gateway's: not every browser takes two. */
export function translateImportMap(text: string, map: AddressMap, isFirst: boolean): string {
  const translate = (url: unknown): unknown => (typeof url === "string" ? translateAddress(url, map) : url);
  const mapValues = (specifiers: Specifiers = {}): Specifiers =>
    Object.fromEntries(Object.entries(specifiers).map(([name, url]) => [name, translate(url)]));
  const mapKeys = <T>(record: Record<string, T> = {}, value = (it: T): T => it): Record<string, T> =>
    Object.fromEntries(Object.entries(record).map(([url, it]) => [translate(url), value(it)]));
  try {
    // The text is in the document's own encoding, so escapes have to stay escapes.
    const own: ImportMap = JSON.parse(text.replaceAll("\\u", "\\\\u"));
    const [imports, scopes] = [mapValues(own.imports), mapKeys(own.scopes, mapValues)];
    const unchanged = JSON.stringify([imports, scopes]) === JSON.stringify([own.imports ?? {}, own.scopes ?? {}]);
    if (unchanged && (!isFirst || map.companions.length === 0)) return text;
    const added: ImportMap = isFirst ? importMapFor(map) : {};
    const joined = {
      ...own,
      imports: { ...added.imports, ...imports },
      scopes: { ...added.scopes, ...scopes },
      integrity: own.integrity && mapKeys(own.integrity),
    };
    return JSON.stringify(joined).replaceAll("\\\\u", "\\u").replaceAll("</", "<\\/");
  } catch {
    return text;
  }
}
