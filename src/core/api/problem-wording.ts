import type { Problem } from "./guest-types.ts";

/** A problem's title. It holds none of the visitor's text. An older connector gives none of its own. */
export function titleOf({ title, kind, status, wantedPort }: Problem): string {
  if (title) return title;
  if (kind === "port") return `Port ${wantedPort} is no companion`;
  if (kind === "exception") return "Exception";
  if (kind === "console") return "Console error";
  return status ? `Failed ${kind} (${status})` : `Failed ${kind}`;
}

/** The browser's own words: a message or a URL, and then the stack's frames. Chromium's stacks repeat the message. */
export function quotedLinesOf({ untrusted: { message = "", url = "", stack = "" } }: Problem): string[] {
  return [message || url, ...stack.split("\n").filter((line) => !message.includes(line))];
}
