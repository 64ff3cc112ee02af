import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders, ServerResponse } from "node:http";
import type { ServerHttp2Stream } from "node:http2";
import type { Socket } from "node:net";
import { type HeaderPairs, HOP_BY_HOP } from "../../../core/http/header-map.ts";
import { toPairs } from "../../io/net.ts";
import type { Visitor } from "./proxied-request.ts";
import type { ResponseHead } from "./response-reader.ts";

/** Node answers `Expect` itself, and each connection has its own protocol and its own idea of staying open. */
const OF_THIS_CONNECTION = /^(?:expect|keep-alive|upgrade)$/i;
/** Of these a response has one. Node's HTTP/2 refuses a second, and a list would mean nothing. */
const SINGLE_FIELD = /^(?:age|content-type|etag|expires|last-modified|location|retry-after|server)$/;
const CHUNKED: HeaderPairs = [["Transfer-Encoding", "chunked"]];

export function announcesBody({ headers }: IncomingMessage): boolean {
  return "transfer-encoding" in headers || Number(headers["content-length"]) > 0;
}

export function http1Visitor(request: IncomingMessage, response: ServerResponse): Visitor {
  const { method = "", url = "", rawHeaders, socket } = request;
  const headers = toPairs(rawHeaders).filter(([name]) => !OF_THIS_CONNECTION.test(name));
  const hasBody = announcesBody(request);
  if (!hasBody && !("content-length" in request.headers)) headers.push(...emptyBody(method));
  return {
    method,
    target: url,
    headers,
    socket,
    out: response,
    body: hasBody ? request : undefined,
    bodyIsWhole: () => request.complete,
    respond(head, atOnce) {
      const kept: string[] = [];
      for (const [name, value] of head.headers) if (!HOP_BY_HOP.has(name.toLowerCase())) kept.push(name, value);
      response.writeHead(head.status, kept);
      if (atOnce) response.flushHeaders();
    },
    refuse: (status, fields, body) => response.writeHead(status, fields).end(body),
    // A finished response has let go of its socket.
    abort: () => (response.writableFinished ? socket.destroy() : response.destroy()),
  };
}

/** Whether a request that should have no body has left its stream open. An empty DATA frame may yet end it. */
export function awaitsEmptyEnd(stream: ServerHttp2Stream, fields: IncomingHttpHeaders): boolean {
  if (stream.endAfterHeaders || fields.expect) return false;
  const length = fields["content-length"];
  return length === undefined ? isBodiless(String(fields[":method"])) : Number(length) === 0;
}

/** https://www.rfc-editor.org/rfc/rfc9113#section-8.3.1 */
export function http2Visitor(
  stream: ServerHttp2Stream,
  fields: IncomingHttpHeaders,
  rawHeaders: string[],
  socket: Socket,
  hasBody: boolean,
): Visitor {
  const method = String(fields[":method"]);
  const headers: HeaderPairs = [["Host", String(fields[":authority"] ?? fields.host)]];
  for (const [name, value] of toPairs(rawHeaders)) {
    if (name[0] !== ":" && name !== "host" && name !== "cookie" && name !== "expect") headers.push([name, value]);
  }
  // Cookies come as a field each, and Node has joined them.
  if (fields.cookie) headers.push(["Cookie", fields.cookie]);
  if (!("content-length" in fields)) headers.push(...(hasBody ? CHUNKED : emptyBody(method)));
  if (fields.expect && hasBody) stream.additionalHeaders({ ":status": 100 });
  // Left unread, a stream that the client resets without an error would never close.
  if (!hasBody) stream.resume();
  return {
    method,
    target: String(fields[":path"]),
    headers,
    socket,
    out: stream,
    body: hasBody ? stream : undefined,
    // A stream that is reset ends its reading side as a whole one does.
    bodyIsWhole: () => !stream.aborted && !stream.rstCode,
    respond: (head) => stream.respond(http2Fields(head)),
    refuse(status, sent, body) {
      if (stream.destroyed || stream.closed) return;
      stream.respond({ ...sent, ":status": status });
      if (!stream.writableEnded) stream.end(body);
    },
    // Closing without an error stops an upload, and leaves its answer valid.
    abort: () => (isAnswered(stream) ? stream.close() : stream.destroy(new Error("cut off"))),
  };
}

function http2Fields({ status, headers }: ResponseHead): OutgoingHttpHeaders {
  const fields: OutgoingHttpHeaders = Object.create(null);
  const cookies: string[] = [];
  fields[":status"] = status;
  for (const [spelling, value] of headers) {
    const name = spelling.toLowerCase();
    if (HOP_BY_HOP.has(name)) continue;
    if (name === "set-cookie") cookies.push(value);
    else if (fields[name] === undefined) fields[name] = value;
    else if (!SINGLE_FIELD.test(name)) fields[name] += `, ${value}`;
  }
  if (cookies.length > 0) fields["set-cookie"] = cookies;
  return fields;
}

function isAnswered(stream: ServerHttp2Stream): boolean {
  return stream.state.localClose === 1;
}

function isBodiless(method: string): boolean {
  return method === "GET" || method === "HEAD";
}

/** Some apps refuse a POST that does not say its length. */
function emptyBody(method: string): HeaderPairs {
  return isBodiless(method) ? [] : [["Content-Length", "0"]];
}
