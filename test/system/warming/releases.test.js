// Warming where the other end is of an earlier release, or is failing. The test plays that end.
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { Porthole } from "../../../src/client/index.ts";
import { Traffic } from "../../../src/node/connector/warming/traffic.ts";
import { warmGateway } from "../../../src/node/connector/warming/warm-gateway.ts";
import { connectSocket, PAGE, send } from "../../support/http.js";
import { gateway, gatewayPerFile } from "../../support/per-file.js";
import { answer, startSite } from "./site.js";

gatewayPerFile();

const OPEN_RECORD = 1;

test.for([
  ["a released gateway once", 404, 1],
  ["a gateway that keeps failing five times", 503, 5],
])("a connector calls %s, and raises no error", async ([, status, calls]) => {
  const api = await startSite({ "*": answer(status) });
  const sandbox = new Porthole({ url: `http://127.0.0.1:${api.port}` }).sandbox("box");
  const files = [{ port: 1, path: "/", kind: "document", loads: true, mayBeKept: true }];
  await warmGateway(sandbox, { port: 1 }, { files }, new Traffic(), new AbortController().signal);
  expect(api.requests).toHaveLength(calls);
});

test("a released connector hears nothing of warm: true before its first visitor", async () => {
  const { id, connectorToken } = (await gateway.api("POST", "/v1/sandboxes")).json;
  const socket = await connectSocket(`${gateway.url}/v1/tunnel?instance=a&id=b&keep=&resume=0`, {
    protocols: ["porthole.tunnel.v1"],
    headers: { authorization: `Bearer ${connectorToken}` },
  });
  onTestFinished(() => socket.terminate());
  await expect.poll(async () => (await gateway.api("GET", `/v1/sandboxes/${id}`)).json.connected).toBe(true);
  const firstFrame = once(socket, "message");
  const preview = { port: 1, sharing: "public", warm: true };
  const { url } = (await gateway.api("POST", `/v1/sandboxes/${id}/previews`, preview)).json;
  const visiting = send(url, { headers: PAGE });

  const [frame] = await firstFrame;
  expect(frame[0]).toBe(OPEN_RECORD);
  expect(frame.toString()).toContain('"kind":"http"');
  socket.terminate();
  await visiting;
});
