import { type AddressMap, translateAddress } from "./addresses.ts";
import { CSP_HEADERS, translatePolicy } from "./csp.ts";

/** `Location` and its kin, such as `Content-Location`, `HX-Redirect` and `X-Inertia-Location`. */
const URL_HEADER = /(?:^|-)(?:location|redirect|sourcemap)$|-(?:push|replace|pjax)-url$/;

/** Translates a response header that a browser or a front-end library follows as a URL. */
export function translateHeader(name: string, value: string, map: AddressMap): string {
  if (URL_HEADER.test(name)) {
    if (!value.startsWith("{")) return translateReturnUrls(translateAddress(value, map), map);
    return value.replace(/("path"\s*:\s*")([^"]*)/, (_, start, url) => start + translateAddress(url, map));
  }
  if (name === "refresh") return translateRefresh(value, seenFromDocument(map));
  if (name === "link")
    return value.replace(/<([^<>]*)>/g, (_, url) => `<${translateAddress(url, seenFromDocument(map))}>`);
  return CSP_HEADERS.includes(name) ? translatePolicy(value, map) : value;
}

/** A redirect keeps the Referer of the page before it. What a document asks for by itself has the document's own. */
function seenFromDocument(map: AddressMap): AddressMap {
  return { ...map, inCompanion: map.prefix !== "" };
}

/** https://html.spec.whatwg.org/multipage/semantics.html#shared-declarative-refresh-steps */
export function translateRefresh(value: string, map: AddressMap): string {
  return value.replace(
    /^(\s*[\d.]+[\s;,]+(?:url\s*=\s*)?["']?)([^"']*)/i,
    (_, start, url) => start + translateAddress(url, map),
  );
}

/**
 * Translates the address to which another site is asked to send the visitor back. Not in OAuth's code
 * flow: there the app repeats its own `redirect_uri` to the provider, which refuses a different one.
 * https://www.rfc-editor.org/rfc/rfc6749#section-4.1.3
 */
function translateReturnUrls(url: string, map: AddressMap): string {
  // A provider that is one of the preview's ports has its own redirect translated.
  if (!url.includes("redirect_uri=") || !/^https?:\/\//i.test(url) || url.startsWith(`${map.origin}/`)) return url;
  const query = new URLSearchParams(url.slice(url.indexOf("?")));
  // Some providers take a missing response_type for `code`.
  const exchangesCode = query.get("response_type")?.includes("code") ?? query.has("client_id");
  return url.replace(/([?&](post_logout_)?redirect_uri=)([^&#]*)/g, (all, start, afterLogout, encoded) => {
    const local = new URLSearchParams(`url=${encoded}`).get("url") ?? "";
    const translated = translateAddress(local, { ...map, prefix: "", inCompanion: false });
    return translated === local || (exchangesCode && !afterLogout) ? all : start + encodeURIComponent(translated);
  });
}
