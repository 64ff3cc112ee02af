import { createLocalJWKSet, jwtVerify } from "jose";
import { describe, expect, onTestFinished, test } from "vitest";
import { sign } from "../../support/gateway.js";
import { connectSocket, PAGE, send } from "../../support/http.js";
import { MEMBER, newClient, newSigningKey } from "../../support/scripted-provider.js";
import { connectSandbox } from "../../support/tunnel.js";
import { app, at, gateway, gatewayPerFile, idp, statusAs } from "./sign-in-setup.js";

gatewayPerFile();

describe("signing in", () => {
  test("one login opens several previews, at the path that was asked for", async () => {
    const client = newClient();
    expect((await client.open(at("one", "/a/b?c=%2F&d"))).json.url).toBe("/a/b?c=%2F&d");
    const second = await client.open(at("anyone"));
    expect(second.status).toBe(200);
    expect(idp.callsTo("/authorization").length).toBe(1);
    expect(Object.fromEntries(idp.callsTo("/authorization")[0].query)).toMatchObject({
      scope: "openid email profile",
      code_challenge_method: "S256",
    });
    expect(second.text).not.toMatch(/porthole|acme/);
  });

  test("only a navigation is redirected", async () => {
    for (const options of [
      {},
      { method: "POST", headers: PAGE },
      { headers: { "sec-fetch-mode": "cors", accept: "text/html" } },
    ]) {
      expect((await send(at("one"), options)).status).toBe(401);
    }
    expect((await connectSocket(at("one"))).refused.status).toBe(401);
  });

  test("a login begun at /start finishes, and rd has to be a live preview", async () => {
    expect((await newClient().open(at("auth", "/start?rd=one&path=/deep"))).json.url).toBe("/deep");
    for (const rd of ["", "unknown", "www", "one.other.example", "https://other.example"]) {
      expect((await send(at("auth", `/start?rd=${rd}`))).status).toBe(404);
    }
  });

  test.each(["//other.example", "/\\other.example", "/\t/other.example", "https://other.example", "@other.example"])(
    "the return path %j stays on the preview's origin",
    async (path) => {
      const client = newClient();
      expect((await client.open(at("auth", `/start?rd=one&path=${encodeURIComponent(path)}`))).url).toBe(at("one"));
      const callback = await client.open(at("anyone"), "/__mitos_auth/cb");
      const { headers } = await client.step(callback.replace(/path=.*/, `path=${encodeURIComponent(path)}`));
      expect(headers.location).toBe(at("anyone"));
    },
  );

  test("two tabs that start together both finish, and one sign-out ends both", async () => {
    const client = newClient();
    let urls = [at("one", "/a"), at("anyone", "/b")];
    for (let hop = 0; hop < 5; hop++)
      urls = (await Promise.all(urls.map((url) => client.step(url)))).map(({ headers }) => headers.location);
    const statuses = async () => (await Promise.all(urls.map((url) => client.step(url)))).map(({ status }) => status);
    expect(urls).toEqual([at("one", "/a"), at("anyone", "/b")]);
    expect(await statuses()).toEqual([200, 200]);
    await client.step(at("auth", "/logout"));
    expect(await statuses()).toEqual([302, 302]);
  });

  test("twenty abandoned logins leave one cookie on each host", async () => {
    const client = newClient();
    for (let i = 0; i < 20; i++) await client.open(at("one"), "/authorization");
    expect(client.cookiesFor(at("one"))).toHaveLength(1);
    expect(client.cookiesFor(at("auth")).length).toBe(1);
    expect((await client.open(at("one"))).status).toBe(200);
  });

  test("a user in 150 groups gets in, with small cookies", async () => {
    const client = newClient();
    idp.claims = { ...MEMBER, groups: [...Array.from({ length: 149 }, () => crypto.randomUUID()), "acme"] };
    expect((await client.open(at("one"))).status).toBe(200);
    expect([...client.cookiesFor(at("one")), ...client.cookiesFor(at("auth"))].join().length).toBeLessThan(1000);
  });

  test.each([
    [true, 200],
    ["true", 200],
    ["false", 403],
    [false, 403],
    [undefined, 403],
    [1, 403],
  ])("email_verified %j is %i for an audience", async (email_verified, status) =>
    expect(await statusAs({ ...MEMBER, email_verified }, at("listed"))).toBe(status),
  );

  test("userinfo is asked only when the token lacks the email, and has to be about the same person", async () => {
    await statusAs(MEMBER, at("listed"));
    expect(idp.callsTo("/userinfo")).toEqual([]);
    for (const [userinfo, status] of [
      [MEMBER, 200],
      [{ ...MEMBER, email_verified: undefined }, 403],
      [{ ...MEMBER, sub: "other" }, 502],
    ]) {
      idp.userinfo = userinfo;
      expect(await statusAs({ sub: "member", email_verified: true }, at("listed"))).toBe(status);
    }
  });

  test("discovery and keys are cached, and a rotated key is picked up at once", async () => {
    await statusAs(MEMBER, at("one"));
    idp.reset();
    await statusAs(MEMBER, at("one"));
    expect(idp.calls.map(({ path }) => path)).toEqual(["/authorization", "/token"]);
    idp.key = await newSigningKey();
    expect(await statusAs(MEMBER, at("one"))).toBe(200);
  });

  test("a provider that wants the secret in the body gets it there", async () => {
    idp.secretInBody = true;
    expect(await statusAs(MEMBER, at("one"))).toBe(200);
  });

  test("a callback works once, and only in the browser that began the login", async () => {
    const victim = newClient();
    const attacker = newClient();
    await victim.open(at("one"), "/authorization");
    const callback = await attacker.open(at("one"), "/auth/callback");
    expect((await victim.step(callback)).code).toBe("login_failed");
    expect((await attacker.step(callback.replace(/code=[^&]*/, "error=access_denied"))).text).toContain(
      "access_denied",
    );
    expect((await attacker.step(callback)).status).toBe(302);
    expect((await attacker.step(callback)).code).toBe("login_failed");
  });

  test("the refusal page names the visitor, as text, and nobody else", async () => {
    idp.claims = { sub: "o", email: "<b>@globex.example", email_verified: true, groups: "globex" };
    const client = newClient();
    const pages = [await client.open(at("one")), await client.open(at("listed"))];
    for (const { status, text } of pages) {
      expect(status).toBe(403);
      expect(text).toMatch("&lt;b&gt;@globex.example");
      expect(text).not.toContain("acme");
    }
    expect(pages[0].text).toBe(pages[1].text.replace("rd=listed", "rd=one"));
  });

  test("a sign-in cannot displace a link's session", async () => {
    const client = newClient();
    await client.open(at("one"));
    await client.open(at("linked", `/?token=${sign("linked", 1)}`));
    for (const url of [at("auth", "/start?rd=linked"), at("linked", "/__mitos_auth/start")]) await client.open(url);
    expect((await client.step(at("linked"))).status).toBe(200);
  });
});

describe("detours", () => {
  const BROWSER = { accept: "text/html", "user-agent": "Mozilla/5.0" };
  const longPath = (letter, length) => `/deep?q=${letter.repeat(length)}`;

  test("only what is plainly a browser's tab gets a page before the provider", async () => {
    const statusWith = async (headers) => (await send(at("auth", "/start?rd=one"), { headers })).status;
    expect(await statusWith({ ...PAGE, ...BROWSER })).toBe(200);
    expect(await statusWith(BROWSER)).toBe(302);
    expect(await statusWith({ ...PAGE, accept: "text/html" })).toBe(302);
    expect(await statusWith({ ...PAGE, ...BROWSER, accept: "*/*" })).toBe(302);
    expect(await statusWith({ ...PAGE, ...BROWSER, "sec-fetch-dest": "iframe" })).toBe(302);
  });

  test("a browser that is signed in gets no such page", async () => {
    const client = newClient();
    await client.open(at("one"));
    expect((await client.step(at("auth", "/start?rd=two"), { headers: BROWSER })).status).toBe(302);
  });

  test("a long query survives without script, and its cookie goes afterwards", async () => {
    const client = newClient();
    expect((await client.open(at("one", longPath("x", 1100)))).json.url).toBe(longPath("x", 1100));
    expect(client.cookiesFor(at("auth")).join().length).toBeLessThan(500);
  });

  test("a query too long for a cookie is left behind", async () => {
    expect((await newClient().open(at("one", longPath("x", 6000)))).json.url).toBe("/deep");
  });

  test("one tab is not given another's long query", async () => {
    const client = newClient();
    const first = await client.open(at("one", longPath("a", 1100)), "/authorization");
    const second = await client.open(at("one", longPath("b", 1100)), "/authorization");
    expect((await client.open(first)).json.url).toBe("/deep");
    expect((await client.open(second)).json.url).toBe(longPath("b", 1100));
  });

  test("another browser is not told where a sign-in led", async () => {
    const callback = await newClient().open(at("one", "/private-plans"), "/auth/callback");
    const { status, text } = await newClient().step(callback);
    expect(status).toBe(400);
    expect(text).not.toContain("private-plans");
    expect(text).not.toContain(at("one"));
  });

  test("a failed sign-in names who is signed in, but not in a frame", async () => {
    const client = newClient();
    await client.open(at("one"));
    const textIn = async (place) =>
      (await client.step(at("auth", "/auth/callback"), { headers: { "sec-fetch-dest": place } })).text;
    expect(await textIn("document")).toContain(MEMBER.email);
    expect(await textIn("iframe")).not.toContain(MEMBER.email);
  });

  test("a grant that the console refuses leads on too", async () => {
    const { code, text } = await newClient().step(at("console", "/__mitos_auth/cb?grant=old&path=/deep"));
    expect(code).toBe("invalid_grant");
    expect(text).toContain(`href="${at("console", "/deep")}"`);
  });

  test("the page of a refused grant does not hold it, and leads nowhere else", async () => {
    const url = new URL(await newClient().open(at("one"), "/__mitos_auth/cb"));
    url.searchParams.set("path", "@other.example");
    const { code, text } = await newClient().step(url.href);
    expect(code).toBe("invalid_grant");
    expect(text).not.toContain(url.searchParams.get("grant"));
    expect(text).toContain(`href="${at("one")}"`);
  });
});

describe("grants", () => {
  test("are spent exactly once, also under concurrent replay and across a kill -9", async () => {
    const client = newClient();
    const url = await client.open(at("one"), "/__mitos_auth/cb");
    const answers = await Promise.all(Array.from({ length: 20 }, () => client.step(url)));
    expect(answers.map(({ status }) => status).sort()).toEqual([302, ...Array(19).fill(401)]);
    await gateway.stop("SIGKILL");
    await gateway.start();
    expect((await client.step(url)).code).toBe("invalid_grant");
    expect((await client.step(at("one"))).status).toBe(200);
  });

  test("are bound to their label and their browser, and a thief cannot spend one", async () => {
    const client = newClient();
    const thief = newClient();
    await thief.open(at("one"), "/start");
    const url = await client.open(at("one"), "/__mitos_auth/cb");
    const cookie = client.cookiesFor(url).join("; ");
    expect((await thief.step(url)).status).toBe(401);
    expect((await client.step(url.replace("//one.", "//two."), { headers: { cookie } })).status).toBe(401);
    expect((await client.step(url)).status).toBe(302);
  });
});

describe("signing out", () => {
  test("ends the SSO session, its app sessions and their open sockets, and no one else's", async () => {
    const box = await connectSandbox(gateway, { orgId: "acme" });
    onTestFinished(() => box.connector.stop());
    const { url } = await box.expose({ port: app.port });
    const client = newClient();
    const other = newClient();
    await Promise.all([client.open(url), other.open(url)]);
    const socket = await connectSocket(url, { headers: { cookie: client.cookiesFor(url).join("; ") } });
    const stolen = { cookie: client.cookiesFor(at("auth")).join("; ") };

    expect((await client.step(at("auth", "/logout"))).text).toContain("You are signed out");
    expect((await client.step(url)).status).toBe(302);
    expect((await other.step(url)).status).toBe(200);
    expect((await send(at("auth", "/start?rd=one"), { headers: stolen })).headers.location).toContain("/authorization");
    expect((await socket.closed).map(String)).toEqual(["1008", "the visitor signed out, or their sign-in expired"]);
  });

  test("has the provider ask again, until a sign-in has finished", async () => {
    const client = newClient();
    const prompt = async () => new URL(await client.open(at("one"), "/authorization")).searchParams.get("prompt");
    expect(await prompt()).toBeNull();
    await client.open(at("one"));
    await client.step(at("auth", "/logout"));
    expect([await prompt(), await prompt()]).toEqual(["login", "login"]);
    await client.open(at("one"));
    expect(client.cookiesFor(at("auth")).join()).not.toContain("signed-out");
  });

  test("another origin cannot sign a visitor out", async () => {
    const client = newClient();
    await client.open(at("one"));
    const headers = { "sec-fetch-site": "same-site" };
    await client.step(at("auth", "/logout"), { headers });
    await client.step(at("auth", "/logout"), {
      method: "POST",
      headers: { ...headers, origin: gateway.origin("two") },
    });
    expect((await client.step(at("one"))).status).toBe(200);
  });
});

describe("keys and identity", () => {
  const verify = async (jwt, label) =>
    jwtVerify(jwt, createLocalJWKSet((await send(at("api", "/.well-known/jwks.json"))).json), {
      issuer: gateway.origin("auth"),
      audience: gateway.origin(label),
    });

  test("passIdentity hands the app a short-lived JWT that only its own audience accepts", async () => {
    idp.claims = { ...MEMBER, groups: ["acme", "elsewhere"] };
    const jwt = (await newClient().open(at("two"))).json.headers["porthole-identity"];
    const { payload } = await verify(jwt, "two");
    expect(payload).toMatchObject({
      sub: "member",
      email: MEMBER.email,
      email_verified: true,
      org_id: "acme",
      exp: payload.iat + 60,
    });
    expect(JSON.stringify(payload)).not.toContain("elsewhere");
    await expect(verify(jwt, "one")).rejects.toThrow("aud");
    expect((await send(at("auth", "/.well-known/jwks.json"))).json.keys).toEqual([
      expect.not.objectContaining({ d: expect.anything() }),
    ]);
  });

  test("an API key opens its own org's identity tiers from either header, until it is revoked", async () => {
    const newKey = async (orgId) => (await gateway.api("POST", "/v1/keys", { role: "viewer", orgId })).json;
    const own = await newKey("acme");
    const foreign = await newKey("globex");
    const statusOf = async (label, key) => (await send(at(label), { headers: { "porthole-token": key } })).status;
    const seen = await send(at("two"), { headers: { authorization: `Bearer ${own.key}` } });
    expect((await verify(seen.json.headers["porthole-identity"], "two")).payload.sub).toBe(`key:${own.id}`);
    expect(seen.text).not.toContain(own.key);
    expect(await statusOf("one", own.key)).toBe(200);
    expect(await statusOf("linked", own.key)).toBe(401);
    expect(await statusOf("anyone", foreign.key)).toBe(403);
    await gateway.api("DELETE", `/v1/keys/${own.id}`);
    expect(await statusOf("one", own.key)).toBe(401);
  });
});
