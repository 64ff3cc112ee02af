import type { Problem } from "./guest-types.ts";

/** A few words of Porthole's own. */
export function titleOf({ kind, status, wantedPort }: Problem): string {
  if (kind === "port") return `Port ${wantedPort} is no companion`;
  if (kind === "exception") return "Exception";
  return kind === "console" ? "Console error" : `Failed ${kind}${status ? ` (${status})` : ""}`;
}

/** The browser's own words: a message or a URL, and then the stack's frames. Chromium's stacks repeat the message. */
export function quotedLinesOf({ untrusted: { message = "", url = "", stack = "" } }: Problem): string[] {
  return [message || url, ...stack.split("\n").filter((line) => !message.includes(line))];
}
