import {
  ABSENT,
  ORIGINAL,
  translateAttribute,
  translateCssUrls,
  URL_ATTRIBUTES,
  verbatimUrl,
} from "../core/translation/attributes.ts";
import { page } from "./options.ts";
import {
  forget,
  getAttribute,
  originalOf,
  remember,
  setAttribute,
  showOriginals,
  withDescendants,
} from "./originals.ts";
import { intercept, wrapProperty } from "./page.ts";

const KINDS = "Anchor Area Base Button Embed Form IFrame Image Input Link Media Object Script Source Track Video";
const PROPERTIES = "href src action formAction poster data srcset imageSrcset";
const WATCHED = { childList: true, subtree: true, attributeFilter: ["style"] };

/** Translates the URLs that get onto elements: by setters, and as markup. */
export function translateElements(): void {
  showOriginals();
  for (const kind of KINDS.split(" ")) {
    const { prototype } = window[`HTML${kind}Element` as "HTMLElement"];
    for (const property of PROPERTIES.split(" ")) translateProperty(prototype, property);
  }
  intercept(Element.prototype, "setAttribute", (args, element: Element) => {
    if (1 in args) args[1] = valueToSet(element, `${args[0]}`.toLowerCase(), args[1]);
  });
  intercept(Element.prototype, "setAttributeNS", (args, element: Element) => {
    if (2 in args) args[2] = valueToSet(element, `${args[1]}`, args[2]);
  });

  addEventListener("click", (event) => keepDownloadVerbatim(event.composedPath()[0]), true);
  // A link that is not in the document sends no event to the window.
  const { click } = HTMLElement.prototype;
  HTMLElement.prototype.click = function () {
    keepDownloadVerbatim(this);
    click.call(this);
  };

  let added: Element[] = [];
  const observer = new MutationObserver((records) => {
    for (const { target, addedNodes, attributeName } of records) {
      // A style's text is added to it, not with it.
      if (attributeName || target instanceof HTMLStyleElement) translateStyle(target as HTMLElement);
      for (const node of addedNodes) {
        for (const element of withDescendants(node)) {
          try {
            if (element.hasAttribute(`${ORIGINAL}added`)) added.push(element);
            else translateElement(element);
          } catch {
            // A form's field can hide a method, and Trusted Types can refuse a value. The others still get their turn.
          }
        }
      }
    }
    // What the gateway added has done its work once the parser is past it.
    for (const element of added) if (element.nextSibling) element.remove();
    added = added.filter((element) => element.isConnected);
  });
  observer.observe(document, WATCHED);
  const { attachShadow } = Element.prototype;
  Element.prototype.attachShadow = function (init) {
    const root = attachShadow.call(this, init);
    observer.observe(root, WATCHED);
    return root;
  };
}

function translateProperty(prototype: object, property: string): void {
  const name = property.toLowerCase();
  wrapProperty(prototype, property, ({ get, set }) => ({
    get(this: Element) {
      const { byScript, value } = originalOf(this, name) ?? {};
      if (byScript && name.endsWith("srcset")) return value;
      // As the browser's own getter does, this gives a whole URL in its normal form.
      return byScript && URL.canParse(`${value}`) ? new URL(`${value}`).href : get.call(this);
    },
    set(this: Element, value) {
      set.call(this, valueToSet(this, name, value));
    },
  }));
}

function valueToSet(element: Element, name: string, value: unknown): unknown {
  if (!URL_ATTRIBUTES.includes(name) || !(typeof value === "string" || value instanceof URL)) return value;
  // A document without a window loads nothing, and is data: a feed, say, or a drawing to be saved.
  if (!element.ownerDocument.defaultView) return value;
  const translated = translateAttribute(element.localName, name, `${value}`, page);
  if (translated === `${value}`) forget(element, name);
  else remember(element, name, { value: `${value}`, translated, byScript: true });
  return translated;
}

function replaceAttribute(element: Element, name: string, translate: (value: string) => string): void {
  const value = getAttribute.call(element, name) ?? "";
  const translated = translate(value);
  if (translated === value) return;
  remember(element, name, { value, ...originalOf(element, name), translated });
  setAttribute.call(element, name, translated);
}

/** Firefox asks for a download exactly as for a page, so the link has to say that it wants the app's own bytes. */
function keepDownloadVerbatim(clicked: unknown): void {
  const link = clicked instanceof Element && clicked.closest('a[download][href]:not([href^="#"])');
  if (link) replaceAttribute(link, "href", (url) => verbatimUrl(url, page));
}

function translateElement(element: Element): void {
  for (const name of element.getAttributeNames()) {
    if (name.startsWith(ORIGINAL)) takeOriginal(element, name);
    else if (URL_ATTRIBUTES.includes(name))
      replaceAttribute(element, name, (value) => translateAttribute(element.localName, name, value, page));
  }
  if (element.matches("link[integrity]:is([rel~=stylesheet],[as=style])"))
    replaceAttribute(element, "href", (url) => verbatimUrl(url, page));
  translateStyle(element as HTMLElement);
}

/** Takes over an original that the gateway sent along with its translation. */
function takeOriginal(element: Element, carrier: string): void {
  const [name, value] = [carrier.slice(ORIGINAL.length), getAttribute.call(element, carrier)];
  const translated = getAttribute.call(element, name);
  if (translated === null) return;
  remember(element, name, { value: value === ABSENT ? null : value, translated });
  element.removeAttribute(carrier);
}

/** Goes through the object model, which no content security policy forbids, and which leaves a `<style>`'s text alone. */
function translateStyle(element: HTMLElement): void {
  const value = getAttribute.call(element, "style") ?? "";
  const translated = translateCssUrls(value, page);
  if (translated !== value && element.style) {
    element.style.cssText = translated;
    remember(element, "style", { value, translated: getAttribute.call(element, "style") ?? "" });
  }
  const sheet = element instanceof HTMLStyleElement && element.sheet;
  if (!sheet || translateCssUrls(element.textContent, page) === element.textContent) return;
  for (const [index, { cssText }] of [...sheet.cssRules].entries()) {
    if (translateCssUrls(cssText, page) === cssText) continue;
    sheet.deleteRule(index);
    sheet.insertRule(cssText, index);
  }
}
