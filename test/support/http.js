import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import net from "node:net";
import tls from "node:tls";
import { WebSocket } from "ws";
import { beginHttp2 } from "./http2.js";

export const PAGE = { "sec-fetch-mode": "navigate", "sec-fetch-dest": "document", "sec-fetch-site": "none" };

/** A request by the page's own script. */
export const FETCH = { "sec-fetch-mode": "cors", "sec-fetch-dest": "empty", "sec-fetch-site": "same-origin" };

/** Splits a URL without normalising it: many tests are about odd paths. */
function split(url) {
  const [, scheme, host, path] = /^(\w+):\/\/([^/?]+)(.*)$/s.exec(url);
  return { scheme, host, path: path || "/", port: Number(/:(\d+)$/.exec(host)?.[1]) };
}

/** Gateways under this domain have a certificate that was made for the test. */
function trustOf({ host }) {
  return /\.elsewhere\.test:/.test(host) ? { rejectUnauthorized: false } : {};
}

let overHttp2 = false;

/** From now on, this test file speaks HTTP/2 to https URLs. WebSockets stay on HTTP/1.1, as in a browser. */
export function useHttp2() {
  overHttp2 = true;
}

/** Starts a request to loopback, whatever host the URL names. `from` is the address to send from. */
export function begin(url, { method = "GET", headers = {}, from, port, ...options } = {}) {
  const target = split(url);
  const secure = target.scheme === "https";
  if (secure && overHttp2) return beginHttp2(target, { method, headers, from });
  const socket = net.connect({ host: "127.0.0.1", port: port ?? target.port, localAddress: from });
  const request = (secure ? https : http).request({
    path: target.path,
    method,
    headers: Array.isArray(headers) ? ["host", target.host, ...headers] : { host: target.host, ...headers },
    createConnection: () =>
      secure ? tls.connect({ socket, servername: target.host.split(":")[0], ...trustOf(target), ...options }) : socket,
    ...options,
  });
  return Object.assign(request, { reset: () => socket.resetAndDestroy() });
}

/** Resolves with the response while its body is still unread. */
export async function open(url, { body, ...options } = {}) {
  const request = begin(url, options);
  request.end(body);
  const [response] = await once(request, "response");
  request.on("error", () => {});
  return response;
}

export async function readAll(response) {
  const bytes = Buffer.concat(await response.toArray());
  return {
    status: response.statusCode,
    headers: response.headers,
    code: response.headers["porthole-error"],
    bytes,
    get text() {
      return bytes.toString();
    },
    get json() {
      return JSON.parse(bytes);
    },
    /** The `name=value` part of every Set-Cookie, ready for a Cookie header. */
    get cookie() {
      return (response.headers["set-cookie"] ?? []).map((cookie) => cookie.split(";")[0]).join("; ");
    },
  };
}

export async function send(url, options) {
  return readAll(await open(url, options));
}

/** Resolves with an open socket, or with `{ refused }`, the HTTP answer. */
export function connectSocket(url, { protocols = [], headers = {}, ...options } = {}) {
  const { scheme, host, port, path } = split(url);
  const socket = new WebSocket(`${scheme.replace("http", "ws")}://127.0.0.1:${port}${path}`, protocols, {
    headers: { host, ...headers },
    ...trustOf({ host }),
    ...options,
  });
  const inbox = [];
  socket.on("message", (data, binary) => inbox.push(binary ? data : data.toString()));
  socket.next = async () => {
    if (inbox.length === 0) await once(socket, "message");
    return inbox.shift();
  };
  socket.closed = new Promise((resolve) => socket.on("close", (code, reason) => resolve([code, reason.toString()])));
  return new Promise((resolve, reject) => {
    socket.on("open", () => resolve(socket)).on("error", reject);
    socket.on("unexpected-response", async (_, response) => resolve({ refused: await readAll(response) }));
  });
}
