// What one visitor leaves on a connection to an app must not reach the next. The requests are made as a gateway
// of any release may make them, so that they do not depend on what this one lets through.
import http from "node:http";
import net from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { listenOn } from "../../../scripts/lib/processes.mjs";
import { Inspector } from "../../../src/node/connector/inspector/index.ts";
import { Relay } from "../../../src/node/connector/relay/index.ts";
import { callLocally } from "../../../src/node/connector/relay/local-call.ts";

async function connectTo(server) {
  const port = await listenOn(server);
  const relay = new Relay({ allow: [] });
  const inspector = new Inspector(relay);
  onTestFinished(() => {
    relay.close();
    server.close();
  });
  const ask = async ({ method = "GET", target = "/", headers = [] } = {}) => {
    const options = { timeoutMs: 20_000, onStream: (stream, head) => inspector.record(stream, head) };
    return (await callLocally(relay, { kind: "http", to: port, method, target, headers }, undefined, options)).start;
  };
  return { ask, inspector };
}

/** Answers with the number of the connection, and with the headers that the query names. */
function countingApp() {
  let connections = 0;
  const server = http.createServer((request, response) => {
    const headers = Object.fromEntries(new URLSearchParams(request.url.slice(1)));
    response.writeHead(200, headers).end(String(request.socket.number));
  });
  return server.on("connection", (socket) => Object.assign(socket, { number: ++connections }));
}

test("ordinary requests share a connection", async () => {
  const { ask } = await connectTo(countingApp());
  expect(await ask()).toBe("1");
  expect(await ask({ headers: [["authorization", "Bearer abc"]] })).toBe("1");
  expect(await ask()).toBe("1");
});

test.for([
  ["authorization", "NTLM abc"],
  ["Authorization", "ntlm\tabc"],
  ["authorization", "NEGOTIATE abc"],
  ["authorization", "Kerberos abc"],
  ["authorization", "GSSAPI abc"],
  ["authorization", "Unheard-Of abc"],
  ["authorization", "Basic YTpi, Negotiate abc"],
  ["authorization", "Other TlRMTVNTUAAD"],
  ["proxy-authorization", "NTLM abc"],
  ["proxy_authorization", "Negotiate abc"],
])("a sign-in by %s: %s has a connection that nobody else uses", async (header) => {
  const { ask } = await connectTo(countingApp());
  expect(await ask()).toBe("1");
  expect(await ask({ headers: [header] })).toBe("2");
  // Not always the first: a slow answer on the second has the pool close that.
  expect(await ask()).not.toBe("2");
});

test("the replay of a sign-in has a connection of its own too", async () => {
  const { ask, inspector } = await connectTo(countingApp());
  await ask({ headers: [["authorization", "NTLM abc"]] });
  const replayed = await inspector.replay("1");
  expect(replayed.response.body.text).toBe("2");
  expect(await ask()).toBe("3");
});

test.for(["WWW-Authenticate=NTLM+abc", "www-authenticate=Basic,negotiate", "Proxy-Authenticate=NTLM"])(
  "a connection whose answer has %s is not used again",
  async (header) => {
    const { ask } = await connectTo(countingApp());
    expect(await ask({ target: `/?${header}` })).toBe("1");
    expect(await ask()).toBe("2");
  },
);

const STRAY = "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nstray";

/** Gives `first` as its first answer, and follows it with stray bytes as late as can be: after the next request. */
function sloppyApp(first) {
  let answered = false;
  let firstSocket;
  return net.createServer((socket) => {
    socket.on("error", () => {});
    socket.on("data", () => {
      const later = socket === firstSocket ? STRAY : "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nown";
      socket.write(answered ? later : first);
      firstSocket ??= socket;
      answered = true;
    });
  });
}

test.for([
  ["HEAD", "200 OK\r\nContent-Length: 43\r\n\r\n"],
  ["GET", "204 No Content\r\nContent-Length: 43\r\n\r\n"],
  ["GET", "304 Not Modified\r\nTransfer-Encoding: chunked\r\n\r\n"],
  ["GET", "200 OK\r\nContent-Length: 48\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n"],
])("a late body after %s and %j is not the next visitor's answer", async ([method, answer]) => {
  const { ask } = await connectTo(sloppyApp(`HTTP/1.1 ${answer}`));
  await ask({ method });
  expect(await ask()).toBe("own");
});
