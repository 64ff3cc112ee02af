// Workers Logs files each line with the URL of the request that wrote it. So a request with a
// credential in its URL writes nothing itself, and has an object write its lines.
// biome-ignore lint/style/noRestrictedImports: workerd has this one of Node's modules
import { AsyncLocalStorage } from "node:async_hooks";

/** Share links, signed tokens, grants and OAuth codes. A page's own requests repeat its URL as their Referer. */
const CREDENTIAL = /\/exposed\/|[?&](?:token|grant|code|state)=/i;

type Write = (line: string) => void;
const diversion = new AsyncLocalStorage<Write>();

export function holdsCredential({ url, headers }: Request): boolean {
  return CREDENTIAL.test(url) || CREDENTIAL.test(headers.get("referer") ?? "");
}

/** Gives `write` all lines of `work`, and of whatever that starts. */
export function divertLines<T>(write: Write, work: () => T): T {
  return diversion.run(write, work);
}

export function writeLine(line: string): void {
  (diversion.getStore() ?? console.log)(line);
}
