import http from "node:http";
import https from "node:https";
import net from "node:net";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { freePort, listenOn, startCli } from "../../../scripts/lib/processes.mjs";
import { makeCertificate } from "../../support/certificate.js";
import { startGateway } from "../../support/gateway.js";
import { connectSandbox } from "../../support/tunnel.js";

let gateway;
let box;
beforeAll(async () => {
  gateway = await startGateway();
  box = await connectSandbox(gateway, { maxPorts: 100 });
});
afterAll(() => Promise.all([gateway.stop(), box.connector.stop()]));

function listening(server, port, host) {
  onTestFinished(() => void server.close().closeAllConnections?.());
  return listenOn(server, port, host);
}
const answering = (status, body) => http.createServer((_, response) => response.writeHead(status).end(body));
const onlyLocalhost = (header) =>
  http.createServer(({ headers }, response) =>
    response.writeHead((headers[header] ?? "localhost:").startsWith("localhost:") ? 200 : 403).end(),
  );

test.for([
  ["ok", () => listening(answering(200)), undefined],
  ["ok", () => listening(answering(401, "Sign in first")), undefined],
  ["ok", () => listening(answering(404)), undefined, { hostMode: "preserve" }],
  [
    "ok",
    async () => listening(https.createServer(await makeCertificate(["localhost"]), (_, response) => response.end())),
    undefined,
  ],
  ["ok", () => listening(onlyLocalhost("host")), undefined],
  ["ok", () => listening(net.createServer((socket) => socket.end())), undefined, { protocol: "tcp" }],
  ["not_listening", freePort, "Nothing listens"],
  ["other_address", async () => listening(answering(200), await freePort(), "127.0.0.9"), "only on 127.0.0.9"],
  ["refuses_host", () => listening(onlyLocalhost("host")), "host mode auto", { hostMode: "preserve" }],
  ["refuses_host", () => listening(onlyLocalhost("x-forwarded-host")), "host mode auto", { hostMode: "localhost" }],
  ["refuses_host", () => listening(answering(400, "Invalid HTTP_HOST header")), "Add localhost"],
  ["server_error", () => listening(answering(500)), "answers 500"],
  [
    "not_http",
    () => listening(net.createServer((socket) => socket.on("error", () => {}).end("SSH-2.0\r\n"))),
    "expose it as tcp",
  ],
  ["slow", () => listening(http.createServer(() => {})), "did not answer"],
])("exposing from inside finds %s (%#)", async ([result, open, words, fields]) => {
  const { check, warning } = (await box.ask("POST expose", { port: await open(), ...fields })).json;
  expect(check.result).toEqual(result);
  expect(warning).toEqual(words && expect.stringContaining(words));
});

test("it names a companion that does not listen, and share checks too", async () => {
  const port = await listening(answering(503));
  const companion = await freePort();
  const share = startCli(["share", `${port}`, `${companion}`], { env: gateway.env });
  onTestFinished(() => share.stop());
  await share.waitFor(new RegExp(`answers 503.*Nothing listens on localhost:${companion}`));
  expect(share.stdout).toMatch(/^http:\S+\n$/);
});
