// Tells the sandbox what went wrong here. The gateway makes sense of it, so that this stays small.
import { PROBLEMS_PATH } from "../core/translation/addresses.ts";
import { page } from "./options.ts";
import { attempt } from "./wrap.ts";

/** Of each kind, so that a row of missing images cannot hide an exception. */
const MOST_IN_A_MINUTE = 8;
const seen = new Map<string, string[]>();
setInterval(() => seen.clear(), 60_000);

/** What fails only after a click or a key is not mended just because the page loads again without it. */
let input: number | undefined;
for (const type of ["click", "keydown"]) addEventListener(type, () => (input = 1), true);

/** Asks for one of the gateway's own paths. It is no beacon, since the app's own beacons share a small quota. */
export function callGateway(path: string, init: RequestInit, take?: (text: string) => void): void {
  if (page.refused.calls) return;
  // An unread answer stays open, and Chromium then puts off what waits for a quiet network.
  fetch(page.origin + path, init)
    .then((answer) => answer.text())
    .then(take)
    .catch(() => undefined);
}

/**
 * `kind` is `error`, `console`, `port`, or what asked for a URL, such as `fetch` or `img`.
 * `parts` are errors, messages or a URL. `detail` is a stack or a status.
 */
export function report(kind: string, parts: unknown[], detail?: unknown): void {
  const sent = seen.get(kind) ?? [];
  if (!page.reports || sent.length >= MOST_IN_A_MINUTE) return;
  // Anything can be thrown or logged, also what has no text.
  attempt(() => {
    const text = parts.map((part) => textOf(part, kind === "error" ? 3 : +(part?.constructor === Object))).join("\v");
    const fields = [location.href, kind, text, detail ?? parts.find((part) => part instanceof Error)?.stack, input];
    const body = JSON.stringify(fields.map((field) => `${field ?? ""}`.slice(0, 3000)));
    // One message can be thrown in several places.
    const identity = kind === "error" ? body : text;
    if (sent.includes(identity)) return;
    seen.set(kind, [...sent, identity]);
    callGateway(PROBLEMS_PATH, { method: "POST", body });
  });
}

function textOf(part: unknown, depth: number): unknown {
  const value = plainOf(part, depth);
  return Object(value) === value ? JSON.stringify(value) : value;
}

/** Runs none of the app's getters, and goes `depth` objects deep. What is only logged can be huge, so it gets less. */
function plainOf(value: unknown, depth: number): unknown {
  if (value instanceof Error || value instanceof URL) return `${value}`;
  if (Object(value) !== value) return value;
  if (!depth) return "[object]";
  const members = Object.entries(Object.getOwnPropertyDescriptors(value));
  return Object.fromEntries(members.map(([name, { value }]) => [name, plainOf(value, depth - 1)]));
}

/** For an address that translation has left alone. It may even work, on the visitor's own machine. */
export function reportPort(url: string): void {
  const origin = /^(?:\w+:)?\/\/[^/]+:\d+/.exec(url);
  if (origin && !origin[0].endsWith(location.host)) report("port", origin);
}
