import { createHash, randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { ADMIN, sign } from "../support/gateway.js";
import { PAGE, send } from "../support/http.js";

export function requests(t) {
  const seenAt = async (path, options) => (await send(t.open + path, options)).json;

  test.each([
    "/(shop)/%40cart/",
    "/a%2Fb",
    "/dir/",
    "//double//slash",
    "/@vite/client",
    "/.well-known/x..y/...",
    "/%E2%9C%93/%zz/%252e%252e/[id]/{a}|^",
    "/q?a=1&a=2&b&c=%20+%2B&d='x'&e={}&&",
    "/?token=abc123",
    "/exposed/tk_short",
    "/healthz",
    "/internal/routes",
  ])("%s arrives byte for byte", async (path) => {
    // The edge's imitation parses the URL, which encodes a few characters, before the Worker gets it.
    const { pathname, search } = new URL(`http://host${path}`);
    expect((await seenAt(path)).url).toBeOneOf(t.behindEdge ? [path, pathname + search] : [path]);
  });

  test("a signed token is spliced out of the query, never re-serialised", async () => {
    const token = sign("any", 1);
    expect((await seenAt(`/a.vue?vue&type=style&lang.css&token=${token}`)).url).toBe("/a.vue?vue&type=style&lang.css");
    expect((await seenAt(`/?token=${token}&token=abc123`)).url).toBe("/?token=abc123");
  });

  test.each([
    ["/a/../b", "/b"],
    ["/../../../x", "/x"],
    ["/%2e%2e/%2E./.%2e/x", "/x"],
    ["/..%2f..%2F..%2fx", "/x"],
    ["/..%5c..\\x", "/x"],
    ["/..;/x", "/x"],
    ["/a/./b/..", "/a/"],
  ])("%s is resolved to %s", async (path, resolved) => {
    expect((await seenAt(path)).url).toBe(resolved);
  });

  test.each(["POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND"])("%s carries its body", async (method) => {
    const body = randomBytes(300_000);
    const seen = await seenAt("/", { method, body, headers: { "content-length": body.length } });
    expect(seen).toMatchObject({ method, sha256: createHash("sha256").update(body).digest("hex") });
    expect(seen.headers["content-length"]).toBe("300000");
  });

  test("an empty and a chunked body arrive as such", async () => {
    expect(await seenAt("/", { method: "POST" })).toMatchObject({ size: 0 });
    const headers = { "transfer-encoding": "chunked" };
    for (const method of ["POST", "DELETE"]) expect((await seenAt("/", { method, headers, body: "abc" })).size).toBe(3);
  });

  test("a GET with a body is refused by name, not forwarded without it", async () => {
    const answer = await send(t.open, { body: "abc", headers: { "content-length": 3 } });
    expect(answer.status).toBe(400);
    expect(answer.json.error.message).toMatch("GET request with a body");
    expect((await send(t.open, { headers: { "content-length": 0 } })).status).toBe(200);
  });

  test("the app sees one true value for each X-Forwarded header, and nothing forged", async () => {
    const forged = [
      "x-forwarded-host",
      "x-forwarded-for",
      "x-forwarded-proto",
      "x-forwarded-port",
      "forwarded",
      "x-real-ip",
      "x-auth-request-email",
      "x_auth_request_user",
      "porthole-identity",
      "cf-access-client-id",
      "authorization",
      "proxy-authorization",
      "te",
      "x-this-hop",
    ];
    const headers = { ...Object.fromEntries(forged.map((name) => [name, "forged"])), connection: "x-this-hop" };
    const seen = await seenAt("/", t.gateway.from("127.0.0.7", { ...headers, "x-mine": "kept" }));
    expect(JSON.stringify(seen)).not.toContain("forged");
    expect(seen.headersDistinct).toMatchObject({
      "x-forwarded-host": [new URL(t.open).host],
      "x-forwarded-proto": [t.open.split(":")[0]],
      "x-forwarded-for": ["127.0.0.7"],
      "x-mine": ["kept"],
    });
  });

  test("the app gets its own cookies and none of the gateway's", async () => {
    const utf8 = Buffer.from("é✓").toString("latin1");
    const cookie = `__Host-porthole=x; a=1; __Host-porthole-sso=y; b="two words"; c=%41${utf8}`;
    expect((await seenAt("/", { headers: { cookie } })).headers.cookie).toBe(`a=1; b="two words"; c=%41${utf8}`);
    expect((await seenAt("/", { headers: { cookie: "__Host-porthole=x" } })).headers.cookie).toBeUndefined();
  });

  test("a repeated header hides no credential from the filter", async () => {
    const { origin } = await t.expose({ passAuthorization: true });
    const cookies = ["a=1", "__Host-porthole=hidden", "b=2; CF_Authorization=hidden"].flatMap((value) => [
      "cookie",
      value,
    ]);
    const bearers = [ADMIN, "own"].flatMap((value) => ["authorization", `Bearer ${value}`]);
    const { headers } = (await send(origin, { headers: [...cookies, ...bearers] })).json;
    expect(headers.cookie).toBe("a=1; b=2");
    expect(String(headers.authorization)).not.toContain(ADMIN);
  });

  test("header names arrive in their usual spelling", async () => {
    await seenAt("/", { method: "POST", body: "x", headers: { "content-length": 1, "x-csrf-token": "a" } });
    const { rawHeaders } = t.node?.seen.at(-1) ?? t.app.requests.at(-1);
    expect(rawHeaders).toEqual(expect.arrayContaining(["Content-Length", "X-Csrf-Token", "X-Forwarded-Host"]));
  });

  test("a foreign Origin is never translated", async () => {
    const seen = await seenAt("/", { method: "POST", headers: { origin: "https://other.example" } });
    expect(seen.headers.origin).toBe("https://other.example");
  });

  test("the admin token never reaches an app", async () => {
    const { origin } = await t.expose({ passAuthorization: true });
    expect((await send(origin, { headers: { authorization: `Bearer ${ADMIN}` } })).text).not.toContain(ADMIN);
  });

  test("500 requests in a burst are all served", async () => {
    async function ask(_, index) {
      const answer = await send(`${t.open}/slow?${index}`);
      // On a busy machine, the last of the queue can meet this suite's short time limit. That is no refusal.
      return answer.text.includes("The app is silent") ? send(`${t.open}/slow?${index}`) : answer;
    }
    const answers = await Promise.all(Array.from({ length: 500 }, ask));
    expect(answers.filter(({ status, text }) => status !== 200 || text !== "done").map(({ text }) => text)).toEqual([]);
  });

  test("a closed port is a 502, as a page that retries for a browser", async () => {
    const { origin } = await t.expose({ port: await freePort() });
    const [json, page] = await Promise.all([send(origin), send(origin, { headers: PAGE })]);
    expect(json.status).toBe(502);
    expect(json.json.error.code).toBe("preview_unavailable");
    expect(page.status).toBe(502);
    expect(page.code).toBe("preview_unavailable");
    expect(page.text).toContain('http-equiv="refresh"');
  });

  test("the log has one line for a request, and no credential", async () => {
    const { origin, label, sandbox, port } = await t.expose({ sharing: "link" });
    const token = sign(sandbox, port);
    await send(`${origin}/?token=${token}`);
    const lines = () => t.gateway.logs().filter((line) => line.label === label);
    await expect
      .poll(lines)
      .toEqual([expect.objectContaining({ sandbox, status: 200, durationMs: expect.any(Number) })]);
    expect(JSON.stringify(t.gateway.logs())).not.toMatch(new RegExp(`${token}|${ADMIN}`));
  });
}
