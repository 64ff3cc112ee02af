import { describe, expect, onTestFinished, test } from "vitest";
import { startGateway } from "../../support/gateway.js";
import { PAGE, send } from "../../support/http.js";
import { admin, app, as, gateway, gatewayPerFile, newKey, newSandbox, outcome } from "./rest-setup.js";

gatewayPerFile();

describe("previews", () => {
  test("one per port: a repeat is the same preview, a conflict needs replace", async () => {
    const box = await newSandbox();
    expect(box).toMatchObject({ maxPorts: 16, maxSharing: "link", enabled: true, connected: false });
    const first = await box.expose({ description: "web" });
    expect(first.status).toBe(201);
    expect(first.json).toMatchObject({ sharing: "link", status: "active", expiresAt: null });
    expect(first.json.url).toBe(gateway.origin(first.json.label));
    const again = await box.expose({ network: [], hostMode: "localhost" });
    expect(again.status).toBe(200);
    expect(again.json.id).toEqual(first.json.id);
    expect(again.json.description).toBe("web");
    expect((await send(again.json.shareUrl)).status).toBe(200);

    expect((await box.expose({ sharing: "public" })).json.error.message).toContain("another sharing");
    const replaced = await box.expose({ sharing: "link", network: ["127.0.0.0/8"], replace: true });
    expect(replaced.status).toBe(201);
    expect(replaced.json.label).toEqual(first.json.label);
    expect((await send(first.json.shareUrl)).status).toBe(404);
    expect((await send(replaced.json.shareUrl)).status).toBe(200);
  });

  test("concurrent creates make one preview", async () => {
    const box = await newSandbox({ orgId: "acme" });
    const answers = await Promise.all(Array.from({ length: 12 }, () => box.expose()));
    expect(answers.filter(({ status }) => status === 201)).toHaveLength(1);
    expect(new Set(answers.map(({ json }) => `${json.id} ${json.sharing}`))).toEqual(
      new Set([`${answers[0].json.id} private`]),
    );
  });

  test("a failed replace loses nothing, and the port cap holds", async () => {
    const box = await newSandbox({ maxPorts: 2 });
    const kept = await box.preview();
    await box.preview({ port: 81, label: "second" });
    expect(outcome(await box.expose({ label: "second", replace: true }))).toBe("409 label_taken");
    expect((await send(kept.shareUrl)).status).toBe(200);
    expect(outcome(await box.expose({ port: 82 }))).toBe("409 port_limit");
  });

  test("labels are unique across sources, and a freed one is kept from other orgs", async () => {
    const ours = await newSandbox({ orgId: "acme" });
    const theirs = await newSandbox({ orgId: "globex" });
    const route = (label) => ({ label, sandboxID: "synced", port: 1, upstream: "http://127.0.0.1:1" });
    await ours.expose({ label: "shop" });
    expect((await gateway.sync([route("shop"), route("blog")])).json).toMatchObject({
      applied: 1,
      skipped: [{ label: "shop" }],
    });
    expect(outcome(await theirs.expose({ label: "blog" }))).toBe("409 label_taken");
    await admin(`DELETE ${ours.path}/previews/80`);
    expect(outcome(await theirs.expose({ label: "shop" }))).toBe("409 label_taken");
    expect((await gateway.sync([route("shop")])).json.applied).toBe(0);
    expect(outcome(await ours.expose({ label: "shop" }))).toBe(201);
  });

  test("a declared set is applied whole or not at all, and leaves matching previews alone", async () => {
    const { path } = await newSandbox();
    const declare = (previews) => admin(`PUT ${path}/previews`, previews);
    const before = (await declare([{ port: 1 }, { port: 2, label: "left" }, { port: 3, label: "right" }, { port: 4 }]))
      .json;
    const set = [{ port: 1 }, { port: 2, label: "right" }, { port: 3, label: "left" }];
    const after = (await declare({ previews: set })).json;
    expect(after.items).toHaveLength(3);
    expect(after.items[0].id).toBe(before.items[0].id);
    expect(after.items[1].id).not.toBe(before.items[1].id);
    expect(after.items[2].id).not.toBe(before.items[2].id);
    expect(outcome(await declare([{ port: 5 }, { port: 5 }]))).toBe("400 bad_request");
    expect(
      outcome(
        await declare([
          { port: 5, label: "x" },
          { port: 6, label: "x" },
        ]),
      ),
    ).toBe("409 label_taken");
    expect(outcome(await declare({}))).toBe("400 bad_request");
    expect((await admin(`GET ${path}/previews`)).json.items.map(({ port }) => port).sort()).toEqual([1, 2, 3]);
  });

  test("revoking is idempotent, keeps its reason, and looks like an unknown label", async () => {
    const box = await newSandbox();
    const { id, shareUrl } = await box.preview();
    const reason = "'; DROP TABLE previews; -- <b>";
    const revoked = (await admin(`DELETE /v1/previews/${id}`, { reason })).json;
    expect(revoked).toMatchObject({ status: "revoked", revokedReason: reason, revokedAt: expect.any(String) });
    expect((await admin(`DELETE ${box.path}/previews/80`, { reason: "again" })).json).toEqual(revoked);
    expect((await send(shareUrl)).text).toBe((await send(gateway.origin("never-was"))).text);
    expect(outcome(await admin(`POST /v1/previews/${id}/links`))).toBe("409 conflict");
  });

  test("previews and sandboxes expire", async () => {
    const box = await newSandbox();
    const brief = await newSandbox({ ttlSeconds: 2 });
    const previews = [await box.preview({ ttlSeconds: 1 }), await brief.preview()];
    for (const { shareUrl } of previews)
      await expect.poll(async () => outcome(await send(shareUrl))).toBe("410 expired");
    for (const { id } of previews) expect((await admin(`GET /v1/previews/${id}`)).json.status).toBe("expired");
    expect((await admin(`GET ${box.path}/previews`)).json.items).toEqual([]);
    expect((await admin(`GET ${box.path}/previews?status=expired`)).json.items).toHaveLength(1);
    expect(outcome(await brief.expose())).toBe("409 sandbox_destroyed");
  });

  test("a repeat can bring an expiry forward, and only replace can put it off", async () => {
    const box = await newSandbox();
    const { id, url } = await box.preview({ sharing: "public" });
    const expiry = async (body) => (await box.preview({ sharing: "public", ...body })).expiresAt;
    const first = await expiry({ ttlSeconds: 600 });
    expect(await expiry({ ttlSeconds: 600 })).toEqual(first);
    expect(await expiry({ ttlSeconds: 900 })).toEqual(first);
    expect(await expiry({})).toEqual(first);
    expect(Date.parse(await expiry({ ttlSeconds: 900, replace: true }))).toBeGreaterThan(Date.parse(first));
    expect((await box.preview({ sharing: "public", ttlSeconds: 1 })).id).toBe(id);
    await expect.poll(async () => (await send(url)).status).toBe(410);
  });

  test("pages neither skip nor repeat while the list changes", async () => {
    const box = await newSandbox();
    for (let port = 1; port <= 7; port++) await box.expose({ port });
    const seen = [];
    for (let cursor = ""; cursor !== null; ) {
      const { items, nextCursor } = (await admin(`GET ${box.path}/previews?limit=3&cursor=${cursor}`)).json;
      seen.push(...items.map(({ port }) => port));
      await box.expose({ port: 100 + seen.length });
      await admin(`DELETE /v1/previews/${items[0].id}`);
      cursor = nextCursor;
    }
    expect(seen).toEqual([7, 6, 5, 4, 3, 2, 1]);
  });

  test.each([
    [{ port: 0 }, "port"],
    [{ label: "api" }, "label: is reserved"],
    [{ sharing: "friends" }, "sharing"],
    [{ allowedEmail: ["a@example.com"] }, "allowedEmail"],
    [{ description: "x".repeat(201) }, "description"],
    [{ network: Array(501).fill("127.0.0.1") }, "network"],
    [{ metadata: { agent: 1 } }, "metadata.agent"],
    [{ ttlSeconds: -1 }, "ttlSeconds"],
    [{ forwardAuthURL: "http://127.0.0.1:1/" }, "PORTHOLE_FORWARD_AUTH_ALLOW"],
  ])("bad input is named: %#", async (body, cause) => {
    const { status, json } = await (await newSandbox()).expose(body);
    expect(status).toBe(400);
    expect(json.error.message).toMatch(cause);
  });

  test("a bad body, method or query is refused by name", async () => {
    expect(outcome(await admin("POST /v1/sandboxes", "{"))).toBe("400 bad_request");
    expect(outcome(await admin("POST /v1/sandboxes", " ".repeat(2 ** 20 + 1)))).toBe("413 too_large");
    expect(outcome(await admin("PUT /v1/sandboxes"))).toBe("405 method_not_allowed");
    expect(outcome(await admin("GET /v1/previews?cursor=x"))).toBe("400 bad_request");
    expect(outcome(await admin("GET /v1/sandboxes/%zz"))).toBe("404 not_found");
  });
});

describe("sandboxes", () => {
  test("disabled: 503 only for the admitted, and still editable; destroyed: 404", async () => {
    const box = await newSandbox();
    const { url, shareUrl } = await box.preview();
    await admin(`PATCH ${box.path}`, { enabled: false });
    expect(outcome(await send(shareUrl))).toBe("503 sandbox_disabled");
    expect(outcome(await send(url))).toBe("401 unauthenticated");
    expect(outcome(await box.expose({ port: 81 }))).toBe(201);
    await admin(`PATCH ${box.path}`, { enabled: true });
    expect(outcome(await send(shareUrl))).toBe(200);
    for (const _ of [1, 2]) expect((await admin(`DELETE ${box.path}`)).json.status).toBe("destroyed");
    expect(outcome(await send(shareUrl))).toBe("404 not_found");
    expect(outcome(await box.expose())).toBe("409 sandbox_destroyed");
    expect(outcome(await admin("POST /v1/sandboxes", { id: box.id }))).toBe("409 sandbox_destroyed");
  });
});

describe("share links", () => {
  test("a link is reusable until it is revoked, and then its cookie dies too", async () => {
    const preview = await (await newSandbox()).preview();
    const link = (await admin(`POST /v1/previews/${preview.id}/links`, { ttlSeconds: 1e9 })).json;
    expect(Date.parse(link.expiresAt) - Date.parse(link.createdAt)).toBe(24 * 3600_000);
    expect((await send(`${link.url}/a/b?c`)).json.url).toBe("/a/b?c");
    const { headers, cookie } = await send(`${link.url}/a?b`, { headers: PAGE });
    expect(headers.location).toBe(`${preview.url}/a?b`);
    const byToken = { "porthole-token": link.url.split("/").pop() };
    const statusWith = async (headers) => (await send(preview.url, { headers })).status;
    expect(await statusWith({ cookie })).toBe(200);
    expect(await statusWith(byToken)).toBe(200);
    await admin(`DELETE /v1/links/${link.id}`);
    expect(await statusWith({ cookie })).toBe(401);
    expect(await statusWith(byToken)).toBe(404);
    expect((await send(preview.shareUrl)).status).toBe(200);
    expect((await admin(`GET /v1/previews/${preview.id}/links?status=revoked`)).json.items).toMatchObject([
      { id: link.id },
    ]);
  });

  test("a link expires, opens only its own preview, and on another tier leads to the challenge", async () => {
    const box = await newSandbox({ orgId: "acme" });
    const open = await box.preview({ sharing: "link" });
    const other = await box.preview({ port: 1, sharing: "link" });
    const closed = await box.preview({ port: 2 });
    expect(outcome(await send(other.url + new URL(open.shareUrl).pathname))).toBe("404 not_found");
    expect(outcome(await send(closed.shareUrl))).toBe("401 unauthenticated");
    const { url } = (await admin(`POST /v1/previews/${open.id}/links`, { ttlSeconds: 1 })).json;
    await expect.poll(async () => outcome(await send(url))).toBe("410 expired");
  });

  test("POST /v1/preview signs a URL for a link route, synced or not", async () => {
    const box = await newSandbox();
    await Promise.all([box.expose(), box.expose({ port: 81, sharing: "public" })]);
    await gateway.sync([
      { label: "signed", sandboxID: "mitos", port: 80, upstream: `http://127.0.0.1:${app.port}`, sharing: "link" },
    ]);
    for (const sandbox of [box.id, "mitos"]) {
      const { url, expires_unix } = (await admin("POST /v1/preview", { sandbox, port: 80 })).json;
      expect((await send(url)).status).toBe(200);
      expect(Math.round((expires_unix - Date.now() / 1000) / 600)).toBe(6);
      expect(outcome(await admin("POST /v1/preview", { sandbox, port: 81 }))).toBe("404 not_found");
      const stranger = as((await newKey({ orgId: "globex" })).key);
      expect(outcome(await stranger("POST /v1/preview", { sandbox, port: 80 }))).toBe("404 not_found");
    }
  });
});

test("PORTHOLE_MAX_LINK_SECONDS lets a link last longer than a day", async () => {
  const own = await startGateway({ env: { PORTHOLE_MAX_LINK_SECONDS: 7 * 86_400 } });
  onTestFinished(() => own.stop());
  await own.api("PUT", "/v1/sandboxes/box");
  const { json } = await own.api("POST", "/v1/sandboxes/box/previews", { port: 1, linkTtlSeconds: 30 * 86_400 });
  expect(Date.parse(json.shareExpiresAt) - Date.parse(json.createdAt)).toBe(7 * 86_400_000);
});
