// Where a request comes from, by what the browser says about it.
// https://w3c.github.io/webappsec-fetch-metadata/
import type { HeaderReader } from "../http/header-map.ts";

/** A request for a page. Clients that send no fetch metadata are told by what they accept. */
export function isNavigation(method: string, headers: HeaderReader): boolean {
  return method === "GET" && wantsPage(headers);
}

/** Like a navigation, but a submitted form counts as well. */
export function wantsPage(headers: HeaderReader): boolean {
  if (headers.has("upgrade")) return false;
  const mode = headers.get("sec-fetch-mode");
  return mode === null ? !!headers.get("accept")?.includes("text/html") : mode === "navigate";
}

/** Plainly a person's browser, loading a page of its own. Programs that follow redirects send less than this. */
export function isBrowserTab(headers: HeaderReader): boolean {
  return (
    headers.get("sec-fetch-mode") === "navigate" &&
    headers.get("sec-fetch-dest") === "document" &&
    !!headers.get("accept")?.includes("text/html") &&
    !!headers.get("user-agent")?.startsWith("Mozilla/")
  );
}

export function isFramed(headers: HeaderReader): boolean {
  const destination = headers.get("sec-fetch-dest");
  return destination === "iframe" || destination === "frame";
}

export function isTopLevelNavigation(method: string, headers: HeaderReader): boolean {
  // Without fetch metadata, only the Origin tells a script that asks for HTML from a navigation.
  if (headers.has("origin") && !headers.has("sec-fetch-mode")) return false;
  return isNavigation(method, headers) && (headers.get("sec-fetch-dest") ?? "document") === "document";
}

/**
 * The other origin that made a request: `"null"` when it hides its name, and undefined when the
 * request comes from `ownOrigin`, from the address bar, or from no browser at all.
 */
export function otherOrigin(headers: HeaderReader, ownOrigin: string): string | undefined {
  const site = headers.get("sec-fetch-site");
  const origin = headers.get("origin");
  // Under `Referrer-Policy: no-referrer` a page's own forms say `Origin: null`.
  if (origin !== null)
    return origin === ownOrigin || (origin === "null" && site === "same-origin") ? undefined : origin;
  if (site === "same-origin" || site === "none") return undefined;

  const referer = headers.get("referer");
  const referrer = referer !== null && URL.canParse(referer) ? new URL(referer).origin : undefined;
  const named = referrer === ownOrigin ? undefined : referrer;
  return site === null ? named : (named ?? "null");
}
