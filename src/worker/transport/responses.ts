import type { HeaderPairs } from "../../core/http/header-map.ts";
import { applyResponsePolicy, type ResponsePolicy } from "../../core/http/response-policy.ts";
import type { Settings } from "../../core/settings/settings.ts";
import { isEventStream, withHeartbeat } from "./event-stream.ts";

/** An app's answer, from whichever transport. Header names are lower case. */
export interface AppResponse {
  status: number;
  headers: HeaderPairs;
  body?: ReadableStream | Uint8Array | null;
  webSocket?: WebSocket | null;
  /** `manual` for bytes that are encoded already, and that the runtime does not know to be. */
  encodeBody?: "manual";
}

export type BuildResponse = (answer: AppResponse) => Response;

export function appResponseOf(response: Response): AppResponse {
  const { status, body } = response;
  const headers: HeaderPairs = [];
  response.headers.forEach((value, name) => {
    headers.push([name, value]);
  });
  return { status, headers, body, webSocket: status === 101 ? response.webSocket : null };
}

/** The response that a visitor gets. Without a policy, the answer is for the gateway itself. */
export function toVisitorResponse(
  answer: AppResponse,
  policy: ResponsePolicy | undefined,
  { selfHosted }: Settings,
): Response {
  const { status, body = null, webSocket, encodeBody } = answer;
  const pairs = policy
    ? applyResponsePolicy(status, answer.headers, policy)
    : answer.headers.filter(([name]) => name === "content-encoding");
  // The runtime reads an object much faster than it reads pairs, but only pairs can repeat a name.
  const fields = Object.fromEntries(pairs);
  const init: ResponseInit = { status, headers: Object.keys(fields).length === pairs.length ? fields : pairs };
  if (webSocket) init.webSocket = webSocket;
  if (encodeBody) init.encodeBody = encodeBody;
  return new Response(
    selfHosted && isEventStream(fields) && body instanceof ReadableStream ? withHeartbeat(body) : body,
    init,
  );
}

/** A response with more headers. Those of one that was fetched cannot be changed. */
export function withHeaders(response: Response, added: HeaderPairs): Response {
  const copy = new Response(response.body, response);
  for (const [name, value] of added) copy.headers.append(name, value);
  return copy;
}
