// What the gateway says when access ends: to an open socket, and to an open page that asks.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startApp } from "../../support/app.js";
import { sign, startGateway } from "../../support/gateway.js";
import { connectSocket, FETCH, PAGE, send } from "../../support/http.js";
import { connectSandbox } from "../../support/tunnel.js";

let gateway;
let app;
beforeAll(async () => {
  [gateway, app] = await Promise.all([startGateway(), startApp()]);
});
afterAll(() => Promise.all([gateway.stop(), app.stop()]));

async function sandbox({ onTestFinished }) {
  const box = await connectSandbox(gateway);
  onTestFinished(() => box.connector.stop());
  return box;
}

async function closeOf(socket) {
  const [code, reason] = await socket.closed;
  return `${code} ${reason}`;
}

describe.concurrent.for(["tunnel", "direct"])("a socket by %s is closed with the true reason", (transport) => {
  const via = () => transport === "direct" && { via: "direct", upstream: `http://127.0.0.1:${app.port}` };

  test.for([
    ["revoked", "1008 access was revoked", (_, { id }) => ["DELETE", `/v1/previews/${id}`]],
    ["disabled", "1008 the sandbox was disabled", ({ id }) => ["PATCH", `/v1/sandboxes/${id}`, { enabled: false }]],
  ])("when it is %s", async ([, expected, call], context) => {
    const box = await sandbox(context);
    const preview = await box.expose({ port: app.port, sharing: "link", ...via() });
    const socket = await connectSocket(preview.shareUrl);
    await gateway.api(...call(box, preview));
    context.expect(await closeOf(socket)).toBe(expected);
  });

  test.for(["preview", "link", "token"])("when its %s expires", async (what, context) => {
    const box = await sandbox(context);
    const ttlSeconds = what === "preview" ? 4 : undefined;
    const preview = await box.expose({ port: app.port, sharing: "link", ttlSeconds, ...via() });
    let url = preview.shareUrl;
    if (what === "link")
      url = (await gateway.api("POST", `/v1/previews/${preview.id}/links`, { ttlSeconds: 4 })).json.url;
    if (what === "token") url = `${preview.url}/?token=${sign(box.id, app.port, { seconds: 4 })}`;
    context.expect(await closeOf(await connectSocket(url))).toBe("1008 access has expired");
  });
});

test("a socket is told that its preview's settings were changed", async (context) => {
  const box = await sandbox(context);
  const socket = await connectSocket((await box.expose({ port: app.port, sharing: "link" })).shareUrl);
  await box.expose({ port: app.port, sharing: "link", companions: [9] });
  expect(await closeOf(socket)).toBe("1008 the preview's PIN or settings were changed");
});

describe("the keep-alive path", () => {
  const ask = (origin, headers = FETCH) => send(`${origin}/__porthole/session`, { headers });

  test("says the same of a revoked preview as of one that never was", async (context) => {
    const { id, url } = await (await sandbox(context)).expose({ port: app.port });
    await gateway.api("DELETE", `/v1/previews/${id}`);
    const [revoked, unknown] = await Promise.all([ask(url), ask(gateway.origin("never"))]);
    expect(revoked.json.notice).toContain("This preview has ended");
    expect(revoked.text).toBe(unknown.text);
    expect(revoked).toMatchObject({ status: 404, code: "not_found", headers: { "cache-control": "no-store" } });
  });

  test.for([
    ["link", "Open your link in a new tab"],
    ["pin", "Enter the PIN in a new tab"],
    ["authenticated", "Sign in again in a new tab"],
  ])("names the way back in on the %s tier", async ([sharing, words]) => {
    const upstream = `http://127.0.0.1:${app.port}`;
    const { id } = (await gateway.api("POST", "/v1/sandboxes", {})).json;
    const { url } = (
      await gateway.api("POST", `/v1/sandboxes/${id}/previews`, { port: 1, sharing, upstream, via: "direct" })
    ).json;
    expect((await ask(url)).json.notice.join()).toContain(words);
  });

  test("still gives a page to a navigation", async () => {
    expect((await ask(gateway.origin("never"), PAGE)).headers["content-type"]).toContain("text/html");
  });
});
