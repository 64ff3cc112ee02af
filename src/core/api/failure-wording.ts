import type { InspectedRequest } from "./guest-types.ts";

export interface Failure {
  /** For a row of a list. */
  label: string;
  explanation: string;
}

const FAILURES = new Map<string, [label: string, explanation: string]>([
  ["port_closed", ["port closed", "Nothing was listening on the port. Start the app, and replay the request."]],
  ["unreachable", ["unreachable", "No connection to the app could be made."]],
  ["refused", ["refused", "This connector does not carry that port."]],
  ["timeout", ["timed out", "The app took too long, and the wait was given up. It may still have acted."]],
  ["broken", ["broken off", "The app closed the connection before its answer was complete. Its log may say why."]],
  ["invalid", ["not HTTP", "The app's answer was not valid HTTP. Check what listens on the port."]],
  ["too_large", ["too large", "The request or the app's response headers were over a size limit."]],
  ["overloaded", ["overloaded", "Too much was under way at once, so this was turned away."]],
  ["cancelled", ["cancelled", "The visitor left or stopped waiting before the answer was complete."]],
  ["revoked", ["access ended", "The visitor's access ended before the answer was complete."]],
  ["lost", ["tunnel lost", "The connection to the gateway was lost before the answer was complete."]],
]);

/** Why a request ended early, in fixed words. Undefined if it did not. */
export function failureOf({ error }: Pick<InspectedRequest, "error">): Failure | undefined {
  if (!error) return undefined;
  const [label, explanation] = FAILURES.get(error) ?? ["ended early", "It ended before the answer was complete."];
  return { label, explanation };
}
