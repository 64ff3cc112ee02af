import { EventEmitter } from "node:events";
import http2 from "node:http2";
import net from "node:net";
import { PassThrough } from "node:stream";
import tls from "node:tls";

const sessions = new Map();

/** One connection for each address, as a browser has. */
function sessionFor(port, from) {
  const key = `${from} ${port}`;
  if (!sessions.has(key)) {
    const socket = net.connect({ host: "127.0.0.1", port, localAddress: from });
    const createConnection = () => tls.connect({ socket, ALPNProtocols: ["h2"], rejectUnauthorized: false });
    const session = http2.connect("https://localhost", { createConnection, maxSessionMemory: 256 });
    sessions.set(
      key,
      session.on("error", () => {}).on("close", () => sessions.delete(key)),
    );
  }
  return sessions.get(key);
}

/** A request over HTTP/2, with as much of `http.ClientRequest` as the tests use. */
export function beginHttp2({ host, port, path }, { method, headers, from }) {
  const fields = { ":method": method, ":path": path, ":authority": host };
  const pairs = Array.isArray(headers)
    ? headers.flatMap((name, i) => (i % 2 ? [] : [[name, headers[i + 1]]]))
    : Object.entries(headers);
  // What HTTP/2 has no word for.
  const perHop = [
    "connection",
    "transfer-encoding",
    "te",
    ...pairs.flatMap(([name, value]) => (name === "connection" ? value : [])),
  ];
  for (const [name, value] of pairs.filter(([each]) => !perHop.includes(each))) {
    if (name === "cookie") fields.cookie = [...(fields.cookie ?? []), value];
    else fields[name] = name in fields ? `${fields[name]}, ${value}` : value;
  }

  const request = new EventEmitter();
  let stream;
  const start = (endStream) => {
    if (stream) return stream;
    stream = sessionFor(port, from).request(fields, { endStream });
    let response;
    const fail = () =>
      response ? response.destroy(new Error("aborted")) : request.emit("error", new Error("aborted"));
    stream.on("error", fail).on("drain", () => request.emit("drain"));
    stream.on("response", ({ ":status": statusCode, ...received }) => {
      response = Object.assign(new PassThrough(), { statusCode, headers: received });
      response.on("close", () => stream.destroy());
      stream.on("end", () => (stream.rstCode ? fail() : response.end())).pipe(response, { end: false });
      request.emit("response", response);
    });
    return stream;
  };
  // Closing would end the body in good order first.
  const cancel = () => stream.destroy(Object.assign(new Error("cancelled"), { name: "AbortError", code: "ABORT_ERR" }));
  return Object.assign(request, {
    write: (chunk) => start(false).write(chunk),
    end(chunk) {
      if (stream || chunk) start(false).end(chunk);
      else start(true);
      return request;
    },
    destroy: cancel,
    reset: cancel,
  });
}
