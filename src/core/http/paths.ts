/** The part of every preview's path space that the gateway keeps for itself. */
export const GATEWAY_PATH = "/__mitos_auth/";

const DOT = /^(?:\.|%2e)$/i;
// Servlet containers drop `;parameters` before they resolve a path.
const DOT_DOT = /^(?:\.|%2e){2}(?:$|;|%3b)/i;
const ENCODED_SEPARATOR = /%2f|%5c/i;
const MAY_HOLD_DOTS = /(?:\/|%2f|%5c)(?:\.|%2e)/i;
// URL parsers drop these, or read them as a separator or as the end of the path.
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is being escaped
const UNSAFE_IN_PATH = /[\x00-\x20#\\\x7f]/g;

/** A request's target as sent. `query` is empty or starts with `?`. */
export interface Target {
  path: string;
  query: string;
}

/** Splits a request's URL by hand, because `new URL()` would re-encode it. */
export function splitUrl(url: string): { scheme: string; authority: string; target: Target } {
  const [, scheme = "", authority = "", path = "", query = ""] = /^([a-z]+):\/\/([^/?]*)([^?]*)(.*)$/is.exec(url) ?? [];
  return { scheme, authority, target: { path: resolvePath(path), query: query.replaceAll("#", "%23") } };
}

/**
 * Resolves dot segments in every spelling, so that the result cannot climb out of a prefix even
 * at an upstream that decodes it first. Every other byte stays as it is.
 * https://www.rfc-editor.org/rfc/rfc3986#section-5.2.4
 */
export function resolvePath(raw: string): string {
  const path = (raw.startsWith("/") ? raw : `/${raw}`).replace(UNSAFE_IN_PATH, encodeURIComponent);
  if (!MAY_HOLD_DOTS.test(path)) return path;

  const segments = path.slice(1).split("/").flatMap(revealDotSegments);
  const kept: string[] = [];
  for (const [index, segment] of segments.entries()) {
    const climbs = DOT_DOT.test(segment);
    if (climbs) kept.pop();
    if (!climbs && !DOT.test(segment)) kept.push(segment);
    else if (index === segments.length - 1) kept.push("");
  }
  return `/${kept.join("/")}`;
}

/** `a%2Fb` is one segment, but in `..%2Fb` the encoded slash hides a climb and counts as real. */
function revealDotSegments(segment: string): string[] {
  const pieces = segment.split(ENCODED_SEPARATOR);
  return pieces.some((piece) => DOT_DOT.test(piece)) ? pieces : [segment];
}

/** Where to send a browser after a sign-in: a path on the same origin, or else its root. */
export function safeReturnPath(path: string | null | undefined): string {
  if (!path || !/^\/(?![/\\])/.test(path) || /[\p{Cc}\p{Cs} ]/u.test(path)) return "/";
  return path.startsWith(GATEWAY_PATH) ? "/" : path.replace(/\P{ASCII}/gu, encodeURIComponent);
}
