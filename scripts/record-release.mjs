// `node scripts/record-release.mjs NAME` records what this build stores and sends, into test/released/NAME.
// Run it once for each new storage format or protocol version. A recording is never edited or replaced.
import { once } from "node:events";
import { cpSync, existsSync, globSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocketServer } from "ws";
import { startApp } from "../test/support/app.js";
import { SECRETS, sign } from "../test/support/gateway.js";
import { connectSocket, PAGE, send } from "../test/support/http.js";
import { MEMBER, newClient, startScriptedProvider } from "../test/support/scripted-provider.js";
import { SCENES } from "../test/support/tunnel-scenes.js";
import { builtWorker, startBareWorkerd } from "./lib/bare-workerd.mjs";
import { startCli } from "./lib/processes.mjs";

const directory = join("test/released", process.argv[2] ?? "");
if (existsSync(directory)) throw new Error("Name a recording that does not exist yet.");

// The gateway's clock is set to the year 2100, so that nothing recorded has expired when a test opens it.
const SHIFT_MS = Date.UTC(2100, 0) - Date.now();
const CLOCK = `{ const Real = Date; globalThis.Date = class extends Real {
  constructor(...args) { super(...(args.length > 0 ? args : [Real.now() + ${SHIFT_MS}])); }
  static now() { return Real.now() + ${SHIFT_MS}; } }; }\n`;

const [app, idp] = await Promise.all([startApp(), startScriptedProvider()]);
idp.claims = { ...MEMBER, exp: Date.UTC(2101, 0) / 1000 };
const gateway = await startBareWorkerd(CLOCK + builtWorker(), {
  env: { ...idp.env, PORTHOLE_TCP_PORTS: "30000-30001" },
});
const api = async (route, body) => (await gateway.api(...route.split(" "), body)).json;
const pathOf = (url) => url.replace(/^http:\/\/[^/]+/, "");

async function recordState() {
  const box = await api("POST /v1/sandboxes", {
    id: "box",
    orgId: "acme",
    projectId: "web",
    maxPorts: 12,
    maxSharing: "public",
  });
  const expose = (port, more) => api("POST /v1/sandboxes/box/previews", { port, ...more });
  const linked = await expose(1, {
    label: "linked",
    sharing: "link",
    description: "é ✓",
    metadata: { agent: "a" },
    ttlSeconds: 86_400,
  });
  const pinned = await expose(2, { label: "pinned", sharing: "pin" });
  const guarded = await expose(3, {
    label: "guarded",
    allowedEmails: ["*@acme.example"],
    network: ["127.0.0.0/30"],
    passIdentity: true,
  });
  await expose(4, { label: "database", protocol: "tcp" });
  await expose(6, {
    label: "hooked",
    sharing: "link",
    companions: [7],
    openPaths: ["/hooks/*"],
    reportProblems: false,
  });
  await expose(9, { label: "named", sharing: "pin", appHost: "shop.localhost", companions: [10] });
  await expose(8, { label: "dialled", sharing: "public", publicPort: 30_001 });
  await api(`DELETE /v1/previews/${(await expose(5, { label: "revoked" })).id}`, { reason: "over" });
  const revokedLink = await api(`POST /v1/previews/${linked.id}/links`);
  await api(`DELETE /v1/links/${revokedLink.id}`);
  await api("POST /v1/sandboxes", { id: "destroyed" }).then(() => api("DELETE /v1/sandboxes/destroyed"));
  const { key } = await api("POST /v1/keys", { role: "viewer", orgId: "acme", name: "ci" });
  await gateway.sync(
    [{ label: "synced", sandboxID: "mitos", port: 80, via: "tunnel:box", sharing: "link" }, { label: "skipped" }],
    "cluster",
  );

  const client = newClient();
  const grant = await client.open(guarded.url, "/__mitos_auth/cb");
  await client.step(grant);
  for (let i = 0; i < 5; i++) {
    await send(`${pinned.url}/__mitos_auth/pin`, {
      method: "POST",
      body: `pin=${pinned.pin === "000000" ? 111111 : "000000"}`,
      from: "127.0.0.66",
    });
  }
  const token = sign("mitos", 80, { seconds: Math.round(SHIFT_MS / 1000) + 600 });
  const cookieOf = async (url) => (await send(url, { headers: PAGE })).cookie;
  return {
    version: (await api("GET /v1/status")).version,
    secrets: SECRETS,
    connectorToken: box.connectorToken,
    key,
    pin: pinned.pin,
    spentGrant: pathOf(grant),
    link: pathOf(linked.shareUrl),
    revokedLink: pathOf(revokedLink.url),
    cookies: {
      linked: await cookieOf(linked.shareUrl),
      synced: await cookieOf(`${gateway.origin("synced")}/?token=${token}`),
      guarded: client.cookiesFor(guarded.url).join("; "),
    },
  };
}

/** Sits between a real connector and the gateway, and notes every frame. */
async function recordTunnel() {
  const { connectorToken } = await api("POST /v1/sandboxes", { id: "recorded" });
  const { url } = await api("POST /v1/sandboxes/recorded/previews", {
    port: app.port,
    label: "recorded",
    sharing: "public",
  });
  const exchange = { appPort: app.port, scenes: {} };
  let frames = [];
  const tap = new WebSocketServer({ host: "127.0.0.1", port: 0 }).on("connection", async (near, request) => {
    exchange.dial ??= { path: request.url, protocol: near.protocol };
    const far = await connectSocket(gateway.url + request.url, {
      protocols: [near.protocol],
      headers: { authorization: request.headers.authorization },
    });
    for (const [from, source, sink] of [
      ["connector", near, far],
      ["gateway", far, near],
    ]) {
      source.on("message", (data) => frames.push({ from, hex: data.toString("hex") }) && sink.send(data));
    }
  });
  await once(tap, "listening");
  const env = { PORTHOLE_URL: `http://127.0.0.1:${tap.address().port}`, PORTHOLE_TOKEN: connectorToken };
  const connector = startCli(["connect", "--no-guest"], { env });
  while ((await api("GET /v1/sandboxes/recorded")).connections < 2) await sleep(50);
  for (const [name, play] of Object.entries(SCENES)) {
    frames = [];
    exchange.scenes[name] = { seen: await play(url), frames };
    await sleep(300);
  }
  await connector.stop();
  return exchange;
}

const state = await recordState();
const exchange = await recordTunnel();
state.lists = {};
for (const path of [
  "/v1/sandboxes?status=all",
  "/v1/previews?status=all",
  "/v1/routes/skipped",
  "/v1/keys",
  "/v1/audit",
]) {
  const { text } = await gateway.api("GET", path);
  // What depends on the port or on a live tunnel is no stored fact.
  state.lists[path] = JSON.parse(text, (name, value) =>
    /^(url|connect.*|lastActiveAt|openStreams|warning)$/.test(name) ? undefined : value,
  ).items;
}
const backup = (await gateway.api("GET", "/v1/export")).text;
await gateway.stop();

mkdirSync(directory);
for (const file of globSync(join(gateway.data, "objects/**/*.sqlite"))) {
  const database = new DatabaseSync(file);
  database.exec("PRAGMA wal_checkpoint(TRUNCATE)");
  database.close();
}
cpSync(join(gateway.data, "objects"), join(directory, "objects"), {
  recursive: true,
  filter: (path) => !/-(wal|shm)$/.test(path),
});
writeFileSync(join(directory, "backup.ndjson"), backup);
writeFileSync(join(directory, "state.json"), `${JSON.stringify(state, null, 1)}\n`);
writeFileSync(join(directory, "tunnel.json"), `${JSON.stringify(exchange, null, 1)}\n`);
process.exit();
