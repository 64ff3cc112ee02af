import { type AddressMap, translateAddress } from "./addresses.ts";

/** The attributes that a browser follows as URLs. */
export const URL_ATTRIBUTES: readonly string[] = [
  "href",
  "src",
  "action",
  "formaction",
  "poster",
  "data",
  "srcset",
  "imagesrcset",
  "xlink:href",
];

/**
 * A translated attribute travels with its original, under this prefix. The page script takes that
 * off again, and shows it to whatever reads the attribute, so that hydration finds what it rendered.
 */
export const ORIGINAL = "porthole-";
/** The original of an attribute that the app did not write. */
export const ABSENT = "null";

/** A query parameter that asks for a document or stylesheet untranslated. */
export const VERBATIM = "__porthole_verbatim";

export function translateAttribute(tag: string, name: string, value: string, map: AddressMap): string {
  if (name === "style") return translateCssUrls(value, map);
  if (!URL_ATTRIBUTES.includes(name) || (name === "data" && tag !== "object")) return value;
  if (!name.endsWith("srcset")) return translateAddress(value, map);
  // https://html.spec.whatwg.org/multipage/images.html#parsing-a-srcset-attribute
  return value.replace(/[^\s,]\S*(?:(?<!,)\s[^,]*)?/g, (candidate) => translateAddress(candidate, map));
}

/** For short pieces of CSS. In an attribute, the quote may be a character reference. */
export function translateCssUrls(css: string, map: AddressMap): string {
  return css.replace(
    /(url\(\s*(?:["']|&#?\w+;)?)([^\s"'&)]+)/gi,
    (_, start, url) => start + translateAddress(url, map),
  );
}

/** The URL that gives the app's own bytes: for a download, or a stylesheet with `integrity`. */
export function verbatimUrl(url: string, map: AddressMap): string {
  const elsewhere = /^\s*(?:[a-z][\w+.-]*:|\/\/)/i.test(url) && !url.startsWith(`${map.origin}/`);
  if (elsewhere || url.includes(VERBATIM)) return url;
  return url.replace(/^[^#]*/, (start) => start + (start.includes("?") ? "&" : "?") + VERBATIM);
}
