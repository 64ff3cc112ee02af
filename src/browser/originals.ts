// A page reads back what it wrote, not the translation: hydration compares, and editors save.
import { ABSENT } from "../core/translation/attributes.ts";
import { wrapProperty } from "./page.ts";

export interface Original {
  value: string | null;
  translated: string;
  /** Set by a script, which may read the property back too. Elsewhere a property is the real, public URL. */
  byScript?: boolean;
}

const originals = new WeakMap<Element, Record<string, Original>>();
let anyOriginals = false;

export const { getAttribute, setAttribute } = Element.prototype;

export function remember(element: Element, name: string, original: Original): void {
  anyOriginals = true;
  originals.set(element, { ...originals.get(element), [name]: original });
}

export function forget(element: Element, name: string): void {
  delete originals.get(element)?.[name];
}

/** What an attribute was before translation, for as long as it still holds that translation. */
export function originalOf(element: Element, name: string): Original | undefined {
  const original = originals.get(element)?.[name];
  return original && original.translated === getAttribute.call(element, name) ? original : undefined;
}

export function showOriginals(): void {
  Element.prototype.getAttribute = function (name) {
    const original = originalOf(this, `${name}`.toLowerCase());
    return original ? original.value : getAttribute.call(this, name);
  };
  for (const property of ["innerHTML", "outerHTML"]) {
    wrapProperty(Element.prototype, property, ({ get }) => ({
      get(this: Element) {
        const markup = withoutCarriers(get.call(this));
        return anyOriginals
          ? withOriginals(markup, withDescendants(this).slice(property === "innerHTML" ? 1 : 0))
          : markup;
      },
    }));
  }
  const { cloneNode } = Node.prototype;
  Node.prototype.cloneNode = function (deep) {
    return copyOriginals(this, cloneNode.call(this, deep));
  };
  const { importNode } = Document.prototype;
  Document.prototype.importNode = function <T extends Node>(node: T, deep?: boolean) {
    return copyOriginals(node, importNode.call(this, node, deep) as T);
  };
}

/** The elements in a node, itself first if it is one. */
export function withDescendants(node: Node): Element[] {
  if (node instanceof Element) return [node, ...Element.prototype.querySelectorAll.call(node, "*")];
  return [...((node as Partial<ParentNode>).querySelectorAll?.("*") ?? [])];
}

function copyOriginals<T extends Node>(node: Node, copy: T): T {
  if (!anyOriginals) return copy;
  const copies = withDescendants(copy);
  for (const [index, element] of withDescendants(node).entries()) {
    const [known, twin] = [originals.get(element), copies[index]];
    if (known && twin) originals.set(twin, { ...known });
  }
  return copy;
}

/** In a template or a `<noscript>`, which no observer sees into, the originals are still where the gateway put them. */
function withoutCarriers(markup: string): string {
  const restored = markup.replace(/ porthole-([\w:]+)="([^"]*)"([^<>]*?) \1="[^"]*"/g, (_, name, value, between) =>
    value === ABSENT ? between : `${between} ${name}="${value.replaceAll("&#58;", ":")}"`,
  );
  return restored === markup ? markup : withoutCarriers(restored);
}

/** The elements come in the order of the markup, so each search goes on where the last one ended. */
function withOriginals(markup: string, elements: Element[]): string {
  const serialised = (name: string, value: string | null): string =>
    value === null ? "" : ` ${name}="${value.replaceAll("&", "&amp;").replaceAll('"', "&quot;")}"`;
  let [done, rest] = ["", markup];
  for (const element of elements) {
    for (const name of originals.has(element) ? element.getAttributeNames() : []) {
      const original = originalOf(element, name);
      const shown = original ? serialised(name, original.translated) : "";
      const at = rest.indexOf(shown);
      if (!original || at < 0) continue;
      done += rest.slice(0, at) + serialised(name, original.value);
      rest = rest.slice(at + shown.length);
    }
  }
  return done + rest;
}
