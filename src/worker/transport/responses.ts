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
}

export type BuildResponse = (answer: AppResponse) => Response;

export function appResponseOf(response: Response): AppResponse {
  const { status, body } = response;
  return { status, headers: pairsOf(response.headers), body, webSocket: status === 101 ? response.webSocket : null };
}

/** Much quicker than the iterator. */
export function pairsOf(headers: Headers): HeaderPairs {
  const pairs: HeaderPairs = [];
  headers.forEach((value, name) => {
    pairs.push([name, value]);
  });
  return pairs;
}

/** For a response whose body is coded already, as its headers say. */
export function responseInit(status: number, pairs: HeaderPairs): ResponseInit {
  // The runtime reads an object much faster than it reads pairs, but only pairs can repeat a name.
  const fields = Object.fromEntries(pairs);
  const headers = Object.keys(fields).length === pairs.length ? fields : pairs;
  return fields["content-encoding"] ? { status, headers, encodeBody: "manual" } : { status, headers };
}

/** The response that a visitor gets. Without a policy, the answer is for the gateway itself. */
export function toVisitorResponse(
  answer: AppResponse,
  policy: ResponsePolicy | undefined,
  { selfHosted }: Settings,
): Response {
  const { status, body = null, webSocket } = answer;
  const pairs = policy
    ? applyResponsePolicy(status, answer.headers, policy)
    : answer.headers.filter(([name]) => name === "content-encoding");
  const init = responseInit(status, pairs);
  if (webSocket) init.webSocket = webSocket;
  const beats = selfHosted && body instanceof ReadableStream && isEventStream(pairs);
  return new Response(beats ? withHeartbeat(body) : body, init);
}

/** A response with more headers. Those of one that was fetched cannot be changed. */
export function withHeaders(response: Response, added: HeaderPairs): Response {
  const copy = new Response(response.body, response);
  for (const [name, value] of added) copy.headers.append(name, value);
  return copy;
}
