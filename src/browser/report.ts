// Tells the sandbox what went wrong here. The gateway makes sense of it, so that this stays small.
import { PROBLEMS_PATH } from "../core/translation/addresses.ts";
import { page } from "./options.ts";

/** Of each kind, so that a row of missing images cannot hide an exception. */
const MOST_IN_A_MINUTE = 8;
let seen: Record<string, string[]> = {};
setInterval(() => {
  seen = {};
}, 60_000);

/** `kind` is `error`, `console`, `port`, or what asked for a URL, such as `fetch` or `img`. `parts` are errors, messages or a URL. `detail` is a stack or a status. */
export function report(kind: string, parts: unknown[], detail?: unknown): void {
  try {
    const text = parts.map((part) => (part?.constructor === Object ? JSON.stringify(part) : part)).join("\v");
    const sent = seen[kind] ?? [];
    if (!page.reports || sent.length >= MOST_IN_A_MINUTE || sent.includes(text)) return;
    seen[kind] = [...sent, text];
    const fields = [location.href, kind, text, detail ?? (parts as Error[]).find((part) => part?.stack)?.stack];
    navigator.sendBeacon(
      page.origin + PROBLEMS_PATH,
      JSON.stringify(fields.map((field) => `${field ?? ""}`.slice(0, 3000))),
    );
  } catch {
    // Anything can be thrown or logged, also what has no text.
  }
}

/** For an address that translation has left alone. It may even work, on the visitor's own machine. */
export function reportPort(url: unknown): void {
  const origin = /^\w*:?\/\/[^/]+:\d+/.exec(`${url}`);
  if (origin && !origin[0].endsWith(location.host)) report("port", origin);
}
