// Releases from before there were calls send no `hello`, and know a problem only as record 128. The test plays
// each such peer by hand, as the protocol's page describes it.
import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { startGateway } from "../../support/gateway.js";
import { connectSocket, FETCH, send } from "../../support/http.js";
import { startConnector } from "../../support/tunnel.js";

const PROTOCOL = "porthole.tunnel.v1";
const TYPE = { open: 1, data: 3, end: 4, reset: 5, ping: 7, pong: 8, problem: 128, hello: 129 };
const PROBLEM = { kind: "exception", port: 1, page: "/", message: "It broke." };

/** One end of a tunnel whose records hold JSON, or nothing. */
function playOn(socket) {
  const heard = [];
  socket.on("message", (frame) => {
    for (let at = 0; at < frame.length; ) {
      const payload = frame.subarray(at + 10, at + 10 + frame.readUInt32BE(at + 6));
      const json = payload.length > 0 ? JSON.parse(payload) : undefined;
      heard.push({ type: frame[at], stream: frame.readUInt32BE(at + 2), json });
      at += 10 + payload.length;
    }
  });
  const say = (type, stream, json) => {
    const payload = Buffer.from(json ? JSON.stringify(json) : "");
    const header = Buffer.alloc(10);
    header[0] = type;
    header.writeUInt32BE(stream, 2);
    header.writeUInt32BE(payload.length, 6);
    socket.send(Buffer.concat([header, payload]));
  };
  return { heard, say };
}

describe("this gateway reports a problem", () => {
  let gateway;
  beforeAll(async () => {
    gateway = await startGateway();
  });
  afterAll(() => gateway.stop());

  async function dial() {
    const { id, connectorToken } = (await gateway.api("POST", "/v1/sandboxes")).json;
    const { url } = (await gateway.api("POST", `/v1/sandboxes/${id}/previews`, { port: 1, sharing: "public" })).json;
    const socket = await connectSocket(`${gateway.url}/v1/tunnel?instance=a&id=b&keep=&resume=0`, {
      protocols: [PROTOCOL],
      headers: { authorization: `Bearer ${connectorToken}` },
    });
    onTestFinished(() => socket.terminate());
    const body = JSON.stringify(["/", "error", PROBLEM.message, ""]);
    const report = () => send(`${url}/__porthole/problems`, { method: "POST", headers: FETCH, body });
    return { ...playOn(socket), socket, report };
  }

  test("as record 128 to a released connector", async () => {
    const { heard, report } = await dial();
    await report();
    await expect.poll(() => heard).toEqual([{ type: TYPE.problem, stream: 0, json: PROBLEM }]);
  });

  test("as a call to one that has said hello, and keeps no visitor waiting for the answer", async () => {
    const { heard, say, socket, report } = await dial();
    say(TYPE.hello, 0, { calls: true, aLaterAbility: true });
    // The pong shows that the hello has arrived.
    socket.ping();
    await once(socket, "pong");
    expect((await report()).status).toBe(204);
    await expect
      .poll(() => heard)
      .toEqual([
        { type: TYPE.open, stream: 1, json: { kind: "call", name: "problem" } },
        { type: TYPE.data, stream: 1, json: PROBLEM },
        { type: TYPE.end, stream: 1 },
      ]);
  });
});

describe("this connector", () => {
  async function accept() {
    const edge = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    await once(edge, "listening");
    const env = { PORTHOLE_URL: `http://127.0.0.1:${edge.address().port}` };
    const connector = startConnector({ env }, { connectorToken: "unused" });
    onTestFinished(() => connector.stop().then(() => edge.close()));
    const [socket] = await once(edge, "connection");
    const peer = playOn(socket);
    // Its hello could otherwise come after the answer to a record that is sent at once.
    await expect.poll(() => peer.heard).toHaveLength(1);
    const [, guestUrl] = await connector.waitFor(/Guest API on (\S+)\n/);
    const list = async (what) => (await send(`${guestUrl}/v1/self/${what}`)).json.items;
    const call = (stream, name, input) => {
      peer.say(TYPE.open, stream, { kind: "call", name });
      peer.say(TYPE.data, stream, input);
      peer.say(TYPE.end, stream);
    };
    return { ...peer, list, call };
  }

  test("takes record 128 from a released gateway, and sends it only a record that it skips", async () => {
    const { heard, say, list } = await accept();
    say(TYPE.problem, 0, PROBLEM);
    say(TYPE.ping, 0);
    await expect
      .poll(() => heard)
      .toEqual([
        { type: TYPE.hello, stream: 0, json: { calls: true, hashes: true } },
        { type: TYPE.pong, stream: 0 },
      ]);
    expect(await list("problems")).toMatchObject([{ untrusted: { message: PROBLEM.message } }]);
  });

  test("refuses a later gateway's call, answers the next, and shows neither in the inspector", async () => {
    const { heard, call, list } = await accept();
    call(1, "a-later-call", {});
    call(2, "problem", PROBLEM);
    await expect
      .poll(() => heard.slice(1))
      .toEqual([
        { type: TYPE.reset, stream: 1, json: { code: "refused" } },
        { type: TYPE.data, stream: 2, json: { result: {} } },
        { type: TYPE.end, stream: 2 },
      ]);
    expect(await list("problems")).toMatchObject([{ untrusted: { message: PROBLEM.message } }]);
    expect(await list("requests")).toEqual([]);
  });
});
