// Every later release has to pass these with the recordings as they are. See scripts/record-release.mjs.
import { once } from "node:events";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { startApp } from "../../support/app.js";
import { scratch, startGateway } from "../../support/gateway.js";
import { connectSocket, send } from "../../support/http.js";
import { startConnector } from "../../support/tunnel.js";
import { SCENES } from "../../support/tunnel-scenes.js";
import { decode, encode } from "../../support/wire.js";

describe.each(readdirSync("test/released"))("what release format %s", (name) => {
  const read = (file) => readFileSync(join("test/released", name, file), "utf8");
  const state = JSON.parse(read("state.json"));
  const recording = JSON.parse(read("tunnel.json"));

  async function serve(data) {
    const env = { ...state.secrets, PORTHOLE_OIDC_ISSUER: "http://127.0.0.1:1", PORTHOLE_OIDC_CLIENT_ID: "unused" };
    const gateway = await startGateway({ env, data });
    onTestFinished(() => gateway.stop());
    return gateway;
  }

  /** The connector refuses the previews' ports, so a 502 that names the port shows that a visitor was let through. */
  async function expectWhole(gateway, lists = state.lists) {
    for (const [path, items] of Object.entries(lists)) {
      expect((await gateway.api("GET", path)).json.items.slice(-items.length), path).toMatchObject(items);
    }
    const connector = startConnector(gateway, state, { args: ["--port", "65535"] });
    onTestFinished(() => connector.stop());
    await connector.waitFor(/Connected/);
    const visit = async (label, path, options) => {
      const { status, text } = await send(gateway.origin(label) + path, options);
      return /reach port \d+/.exec(text)?.[0] ?? status;
    };
    const enter = (from) => visit("pinned", "/__mitos_auth/pin", { method: "POST", body: `pin=${state.pin}`, from });
    const byCookie = (label, from) => visit(label, "/", { headers: { cookie: state.cookies[label] }, from });
    expect(await visit("linked", state.link)).toBe("reach port 1");
    expect(await byCookie("linked")).toBe("reach port 1");
    expect(await byCookie("synced")).toBe("reach port 80");
    expect(await visit("linked", "/")).toBe(401);
    expect(await visit("linked", state.revokedLink)).toBe(404);
    expect(await visit("revoked", "/")).toBe(404);
    expect(await enter("127.0.0.1")).toBe(303);
    expect(await byCookie("guarded", "127.0.0.9")).toBe(403);
    expect((await gateway.api("GET", "/v1/self", undefined, state.key)).json).toMatchObject({
      role: "viewer",
      orgId: "acme",
    });
    if (name >= 3) {
      expect(await visit("hooked", "/hooks/a")).toBe("reach port 6");
      expect(await visit("hooked", "/")).toBe(401);
    }
    // A restriction from before there were ranks is still the admin's, in every field that rank judges now.
    for (const widened of [
      { port: 3, sharing: "link" },
      { port: 2, sharing: "authenticated" },
      { port: 2, sharing: "pin", passIdentity: true },
    ]) {
      const body = { ...widened, replace: true };
      expect((await gateway.api("POST", "/v1/sandboxes/box/previews", body, state.connectorToken)).status).toBe(403);
    }
    const [linked] = (await gateway.api("GET", "/v1/previews?label=linked")).json.items;
    expect(linked.createdBy).toBe("admin");
    expect((await gateway.sync([], "cluster")).json.removed).toBe(1);
    return { visit, enter, byCookie };
  }

  test("stored opens whole, with its sign-ins, spent grants and PIN attempts", async () => {
    const data = scratch();
    cpSync(join("test/released", name, "objects"), join(data, "objects"), { recursive: true });
    const gateway = await serve(data);
    const { visit, enter, byCookie } = await expectWhole(gateway);
    const replay = await visit("guarded", state.spentGrant, { headers: { cookie: state.cookies.guarded } });
    expect(await byCookie("guarded")).toBe("reach port 3");
    expect(replay).toBe(401);
    expect(await enter("127.0.0.66")).toBe(429);
    expect((await gateway.api("GET", "/v1/sandboxes/recorded")).json.lastActiveAt).toMatch(/^2100-/);
  });

  test("exported is imported whole", async () => {
    const gateway = await serve();
    expect((await gateway.api("POST", "/v1/import", read("backup.ndjson"))).status).toBe(200);
    // A backup leaves out what a sync skipped: the next sync says that again.
    const { "/v1/routes/skipped": _, ...lists } = state.lists;
    await expectWhole(gateway, lists);
  });

  describe.each(Object.entries(recording.scenes))("sent on a tunnel for %s", (scene, { seen, frames }) => {
    const records = frames.flatMap(({ from, hex }) =>
      decode(Buffer.from(hex, "hex")).map((record) => ({ from, ...record })),
    );
    const matters = ({ type }) => ["open", "head", "data", "end", "reset"].includes(type);
    let app;
    beforeAll(async () => {
      app = await startApp();
    });
    afterAll(() => app.stop());

    /** Plays one side's records, each once the live side has sent as much as it had by then. Gives what that sent. */
    async function play(side, socket, adapt = (record) => record) {
      const heard = [];
      socket.on("message", (frame) => heard.push(...decode(frame).filter(matters)));
      const types = (list) => list.map(({ type }) => type);
      const expected = [];
      for (const record of records) {
        if (record.from !== side && matters(record)) expected.push(record);
        if (record.from === side) socket.send(encode(adapt({ ...record, stream: heard[0]?.stream ?? record.stream })));
        else if (matters(record)) await expect.poll(() => heard.length).toBeGreaterThanOrEqual(expected.length);
        // How a finished WebSocket is tidied up is a race between the two ends, and no promise.
        if (scene.includes("WebSocket") && record.type === "end") break;
      }
      expect(types(heard).slice(0, expected.length)).toEqual(types(expected));
      return [heard.slice(0, expected.length), expected];
    }
    const meaning = ({ type, flags, payload }) => {
      if (type === "open") {
        const { kind, method, target } = JSON.parse(payload);
        return { kind, method, target };
      }
      if (type === "head") return JSON.parse(payload).status;
      // The app's greeting on a WebSocket echoes the handshake, whose key is new each time.
      return { type, flags, payload: String(payload).replace(/^\{"url".*/, "greeting") };
    };

    test("as a connector is understood by this gateway, and answered alike", async () => {
      const gateway = await serve();
      const { id, connectorToken } = (await gateway.api("POST", "/v1/sandboxes")).json;
      const { url } = (await gateway.api("POST", `/v1/sandboxes/${id}/previews`, { port: 1, sharing: "public" })).json;
      const headers = { authorization: `Bearer ${connectorToken}` };
      const socket = await connectSocket(gateway.url + recording.dial.path, {
        protocols: [recording.dial.protocol],
        headers,
      });
      const [[heard, expected], saw] = await Promise.all([play("connector", socket), SCENES[scene](url)]);
      expect(saw).toEqual(seen);
      expect(heard.map(meaning)).toEqual(expected.map(meaning));
      socket.terminate();
    });

    test("as a gateway is understood by this connector, and answered alike", async () => {
      const edge = new WebSocketServer({
        host: "127.0.0.1",
        port: 0,
        handleProtocols: (offered) => offered.has(recording.dial.protocol) && recording.dial.protocol,
      });
      await once(edge, "listening");
      const connector = startConnector({ env: { PORTHOLE_URL: `http://127.0.0.1:${edge.address().port}` } }, state);
      onTestFinished(() => connector.stop().then(() => edge.close()));
      const toThisApp = (record) => ({
        ...record,
        payload:
          record.type === "open"
            ? Buffer.from(String(record.payload).replaceAll(recording.appPort, app.port))
            : record.payload,
      });
      const [heard, expected] = await play("gateway", (await once(edge, "connection"))[0], toThisApp);
      expect(heard.map(meaning)).toEqual(expected.map(meaning));
    });
  });
});
