// A page reads back what it wrote, not the translation: hydration compares, and editors save.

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
    const descriptor = Object.getOwnPropertyDescriptor(Element.prototype, property) as PropertyDescriptor;
    Object.defineProperty(Element.prototype, property, {
      ...descriptor,
      get(this: Element) {
        const markup: string = descriptor.get?.call(this);
        if (!anyOriginals) return markup;
        const descendants = [...this.querySelectorAll("*")];
        return withOriginals(markup, property === "outerHTML" ? [this, ...descendants] : descendants);
      },
    });
  }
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
