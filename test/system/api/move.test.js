// What visitors meet when a preview moves. test/unit/move.test.js has the route table's rules.
import http from "node:http";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { listenOn } from "../../../scripts/lib/processes.mjs";
import { cli, sign } from "../../support/gateway.js";
import { connectSocket, PAGE, send } from "../../support/http.js";
import { connectSandbox } from "../../support/tunnel.js";
import { admin, as, gateway, gatewayPerFile, newKey, outcome } from "./rest-setup.js";

gatewayPerFile();

let first;
let second;
beforeAll(async () => {
  [first, second] = await Promise.all([1, 2].map(() => connectSandbox(gateway, { orgId: "acme" })));
});
afterAll(() => Promise.all([first, second].map(({ connector }) => connector.stop())));

/** An app that says its name, in an answer that any cache would keep. */
async function startNamedApp(name) {
  const headers = {
    "content-type": "text/javascript",
    "cache-control": "public, max-age=31536000, immutable",
    etag: '"1"',
  };
  const server = http.createServer((_, response) => response.writeHead(200, headers).end(name));
  new WebSocketServer({ server });
  onTestFinished(() => server.close().closeAllConnections());
  return listenOn(server);
}

async function share(label, settings) {
  const [oldPort, newPort] = [await startNamedApp("old"), await startNamedApp("new")];
  const preview = await first.expose({ port: oldPort, label, sharing: "link", ...settings });
  const visit = (headers) => send(`${preview.url}/app.js`, { headers });
  return { ...preview, newPort, visit, move: (sandbox) => sandbox.expose({ port: newPort, label, move: true }) };
}

test("a link and its session lead to the new app, and nothing cached of the old one is served", async () => {
  const preview = await share("linked");
  const { cookie } = await send(preview.shareUrl, { headers: PAGE });
  expect((await preview.visit({ cookie })).text).toBe("old");
  await preview.move(second);
  expect((await preview.visit({ cookie })).text).toBe("new");
  const later = await send(preview.shareUrl, { headers: PAGE });
  expect((await preview.visit({ cookie: later.cookie })).text).toBe("new");
});

test("the PIN and its session stay", async () => {
  const preview = await share("pinned", { sharing: "pin" });
  const enter = () => send(`${preview.url}/__mitos_auth/pin`, { method: "POST", body: `pin=${preview.pin}` });
  const { cookie } = await enter();
  await preview.move(first);
  expect((await preview.visit({ cookie })).text).toBe("new");
  expect((await enter()).status).toBe(303);
});

test("open sockets end, and so do signed tokens", async () => {
  const preview = await share("signed");
  const authorization = `Bearer ${sign(first.id, preview.port)}`;
  const socket = await connectSocket(`${preview.url}/`, { headers: { authorization } });
  await preview.move(first);
  expect((await socket.closed)[1]).toContain("changed");
  expect((await preview.visit({ authorization })).code).toBe("wrong_preview");
});

test("a session does not open the next preview that has the label", async () => {
  const preview = await share("again");
  const { cookie } = await send(`${preview.url}/?token=${sign(first.id, preview.port)}`, { headers: PAGE });
  expect((await preview.visit({ cookie })).status).toBe(200);
  await admin(`DELETE /v1/previews/${preview.id}`);
  await first.expose({ port: preview.port, label: "again", sharing: "link" });
  expect((await preview.visit({ cookie })).status).toBe(401);
});

test("no visitor is refused while a preview moves to and fro", async () => {
  const preview = await share("busy", { sharing: "public" });
  const statuses = new Set();
  let moving = true;
  const visitors = [1, 2, 3].map(async () => {
    while (moving) statuses.add((await send(`${preview.url}/`, { method: "POST" })).status);
  });
  for (let round = 0; round < 10; round++) await preview.move(round % 2 ? first : second);
  moving = false;
  await Promise.all(visitors);
  expect([...statuses]).toEqual([200]);
});

test("from inside the sandbox, a taken label names --move, which works", async () => {
  const preview = await share("guest");
  const expose = (...more) =>
    cli(["expose", `${preview.newPort}`, "--label", "guest", "--guest-addr", first.guestAddress, ...more]);
  expect((await expose()).stderr).toContain("set move (--move)");
  expect(JSON.parse((await expose("--move", "--json")).stdout)).toMatchObject({
    id: preview.id,
    port: preview.newPort,
  });
});

test("PUT of a sandbox answers 201 and then 200, and checks the ID", async () => {
  expect(outcome(await admin("PUT /v1/sandboxes/pr-7"))).toBe(201);
  expect(outcome(await admin("PUT /v1/sandboxes/pr-7"))).toBe(200);
  expect(outcome(await admin("PUT /v1/sandboxes/a%20b"))).toBe("400 bad_request");
  expect(outcome(await admin("PUT /v1/sandboxes/pr-7", { id: "pr-8" }))).toBe("400 bad_request");
});

test("a key that has expired opens no preview, no API and no console", async () => {
  const preview = await share("private", { sharing: "private" });
  const { key } = await newKey({ role: "member", orgId: "acme", ttlSeconds: 2 });
  const headers = { authorization: `Bearer ${key}` };
  await expect.poll(async () => (await preview.visit(headers)).status).toBe(401);
  expect(outcome(await as(key)("GET /v1/self"))).toBe("401 unauthenticated");
  expect((await send(`${gateway.origin("console")}/`, { headers })).status).toBe(401);
});
