import { once } from "node:events";
import http from "node:http";
import { text } from "node:stream/consumers";
import type { LocalCall } from "../../core/api/local-calls.ts";
import { formatHostPort, type HostPort } from "../io/net.ts";
import type { FrontedListener } from "./workerd-config.ts";

const PATIENCE_MS = 3000;

export function localHeaders({ secretHeader }: FrontedListener, call: LocalCall): Record<string, string> {
  // A header cannot hold every character, and JSON can spell them all in ASCII.
  const json = JSON.stringify(call).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return { [secretHeader]: json };
}

/** Gives the Worker's answer, or undefined if it has none. */
export function askWorker(listener: FrontedListener, call: LocalCall): Promise<string | undefined> {
  return ask(listener, "/", localHeaders(listener, call));
}

/** The body of a 2xx answer from one of workerd's listeners. */
export async function ask(
  where: HostPort,
  path: string,
  headers: Record<string, string> = {},
): Promise<string | undefined> {
  try {
    const options = { headers, agent: false, signal: AbortSignal.timeout(PATIENCE_MS) };
    const request = http.get(`http://${formatHostPort(where)}${path}`, options).on("error", () => undefined);
    const [response] = await once(request, "response");
    const body = await text(response);
    return response.statusCode < 300 ? body : undefined;
  } catch {
    return undefined;
  }
}
