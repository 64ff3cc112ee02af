import type { Problem } from "./guest-types.ts";

/** How many seconds a reader may wait for a problem. Many clients give up on a call after 30. */
export const MAX_PROBLEM_WAIT = 25;

/** A problem's title. It holds none of the visitor's text. An older connector gives none of its own. */
export function titleOf({ title, kind, status, wantedPort }: Problem): string {
  if (title) return title;
  if (kind === "port") return `Port ${wantedPort} is no companion`;
  if (kind === "exception") return "Exception";
  if (kind === "console") return "Console error";
  return status ? `Failed ${kind} (${status})` : `Failed ${kind}`;
}

const WITNESSES: Record<Problem["seenBy"], string> = {
  browser: "says a visitor's browser",
  connector: "seen in the app's answer",
  check: "found by the check",
  gateway: "seen by the gateway",
};

/** Who noticed it. An older connector hears only from browsers. */
export function witnessOf({ seenBy = "browser" }: Problem): string {
  return WITNESSES[seenBy];
}

/** The untrusted words: a message or a request, the source, the answer, and the stack's frames. Chromium's stacks repeat the message. */
export function quotedLinesOf({ untrusted }: Problem): string[] {
  const { message = "", url = "", stack = "", method, source, code, body } = untrusted;
  const details = [source && (code ? `${source}: ${code}` : source), body].flatMap((text) => text || []);
  const frames = stack.split("\n").filter((line) => !message.includes(line));
  return [message || (method ? `${method} ${url}` : url), ...details, ...frames];
}
