// What a browser goes on to report once one of a page's files has failed.
import { placeOf } from "../ledger.ts";
import { type Symptom, withoutQuery } from "../symptom.ts";

const FAILED_IMPORT =
  /Failed to reload |dynamically imported module|Importing a module script failed|\[vite\] Internal Server Error|Failed to load chunk|ChunkLoadError/;
const NO_SCRIPT = /\.(?:png|jpe?g|gif|svg|webp|avif|ico|woff2?|ttf|otf|mp[34]|webm|css)$/i;

/** A script's element fails with its own URL, and with no status, when anything that it imports does. */
export function followsFromFailedModule({ seenBy, kind, status, url = "", message = "" }: Symptom): boolean {
  if (seenBy !== "browser") return false;
  if (kind !== "asset") return FAILED_IMPORT.test(message);
  return !status && placeOf(url).startsWith(":") && !NO_SCRIPT.test(withoutQuery(url));
}

export function isAboutSameUrl(one: Symptom, other: Symptom): boolean {
  return !!one.url && placeOf(one.url) === placeOf(other.url ?? "");
}

/** How Chromium, Firefox and WebKit say that a body is no JSON. */
export function isAboutBadJson({ message = "" }: Symptom): boolean {
  return /is not valid JSON|end of JSON input|in JSON at position|JSON\.parse: |JSON Parse error|did not match the expected pattern/.test(
    message,
  );
}
