/** https://mimesniff.spec.whatwg.org/#identifying-a-resource-with-an-unknown-mime-type */
export function looksLikeHtml(opening: string): boolean {
  return /^\s*<(?:(?:!doctype html|html|head|script|iframe|h1|div|font|table|a|style|title|b|body|br|p)[ >]|!--)/i.test(
    opening,
  );
}
