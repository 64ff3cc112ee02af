import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { reply, startApp } from "../../support/app.js";
import { sign, startGateway } from "../../support/gateway.js";
import { connectSocket, FETCH, PAGE, send } from "../../support/http.js";
import { startScriptedProvider } from "../../support/scripted-provider.js";

let gateway;
let app;
let service;
/** A service whose emails the operator believes. */
let believed;
beforeAll(async () => {
  [app, service, believed] = await Promise.all([startApp(), startScriptedProvider(), startApp()]);
  believed.url = `http://127.0.0.1:${believed.port}`;
  const env = {
    PORTHOLE_FORWARD_AUTH_ALLOW: `${service.url}, ${believed.url}`,
    PORTHOLE_FORWARD_AUTH_VERIFIED: believed.url,
    PORTHOLE_FORWARD_AUTH_HEADERS: "X-Auth-Request-Access-Token, Remote-User, X-Auth-Request-Email",
    PORTHOLE_FORWARD_AUTH_LOGIN: `${believed.url}/oauth2`,
  };
  gateway = await startGateway({ env });
});
afterAll(() => Promise.all([gateway.stop(), app.stop(), service.stop(), believed.stop()]));
beforeEach(() => {
  service.reset();
  app.requests.length = 0;
  believed.requests.length = 0;
});

describe("the login host", () => {
  test("hands the service a request for one of its pages, minus the gateway's cookies", async () => {
    const url = gateway.origin("login");
    const headers = {
      cookie: "__Host-porthole=x; sso=1",
      "x-forwarded-host": "forged",
      "x-auth-request-redirect": "forged",
    };
    const seen = await send(`${url}/oauth2/callback?code=a%2Fb`, { headers });
    expect(seen.json.url).toBe("/oauth2/callback?code=a%2Fb");
    expect(seen.json.headers).toMatchObject({ cookie: "sso=1", "x-forwarded-host": new URL(url).host });
    expect(seen.text).not.toContain("forged");
  });

  test("hands it a form", async () => {
    const headers = { "content-type": "application/x-www-form-urlencoded", origin: "https://idp.example" };
    const seen = await send(`${gateway.origin("login")}/oauth2/callback`, { method: "POST", headers, body: "code=1" });
    expect(seen.json).toMatchObject({ method: "POST", size: 6, headers });
  });

  test.for(["GET /metrics", "GET /oauth2x", "GET /oauth2/../metrics", "GET /oauth2/..%2Fmetrics", "DELETE /oauth2/a"])(
    "keeps %s from it",
    async (line) => {
      const [method, path] = line.split(" ");
      expect((await send(gateway.origin("login") + path, { method })).status).toBe(404);
      expect(believed.requests).toEqual([]);
    },
  );
});

describe("forwardAuth", () => {
  async function guarded(more, status = 200, headers = {}) {
    const route = {
      label: "guarded",
      sandboxID: "s",
      port: 1,
      upstream: `http://127.0.0.1:${app.port}`,
      sharing: "public",
    };
    await gateway.sync([{ ...route, orgID: "acme", forwardAuthURL: `${service.url}/check?x=1`, ...more }]);
    service.faults["/check"] = (response) => response.writeHead(status, headers).end("from the service");
    return gateway.origin("guarded");
  }
  const identity = (more) => ({
    "x-auth-request-email": "m@acme.example",
    "x-auth-request-groups": "x, acme",
    ...more,
  });

  test("hears about the request, minus the gateway's secrets; its identity goes on to the app", async () => {
    const url = await guarded({ sharing: "private" }, 204, identity({ "x-other": "not passed" }));
    const headers = {
      cookie: "__Host-porthole=x; sso=1",
      "x-auth-request-user": "forged",
      "x-forwarded-uri": "/forged",
      accept: "application/json",
    };
    const seen = (
      await send(`${url}/a?b&token=${sign("s", 1)}`, { method: "POST", body: "abc", headers, from: "127.0.0.6" })
    ).json;
    expect(seen.size).toBe(3);
    expect(seen.headers).toMatchObject(identity());
    expect(JSON.stringify(seen)).not.toMatch(/forged|not passed/);
    expect(service.calls).toMatchObject([{ body: "" }]);
    expect(service.calls[0].headers).toMatchObject({
      "x-forwarded-method": "POST",
      "x-forwarded-uri": "/a?b",
      "x-forwarded-host": new URL(url).host,
      "x-forwarded-for": "127.0.0.6",
      "x-forwarded-proto": "http",
      accept: "application/json",
      cookie: "sso=1",
    });
  });

  test("its 302 to a login page goes to the caller, and the app gets nothing", async () => {
    const url = await guarded({}, 302, {
      location: `${service.url}/login`,
      "set-cookie": ["csrf=1", "__Host-porthole=x"],
    });
    const { status, headers, text } = await send(url);
    expect(status).toBe(302);
    expect(headers.location).toBe(`${service.url}/login`);
    expect(headers["set-cookie"]).toEqual(["csrf=1"]);
    expect(text).toBe("from the service");
    expect((await connectSocket(url)).refused.status).toBe(302);
    expect(service.callsTo("/login")).toEqual([]);
    expect(app.requests).toEqual([]);
  });

  test("never stands in for a link, and meets an audience only with a verified email", async () => {
    const verified = { "x-auth-request-verified-email": "true" };
    const audience = { sharing: "link", allowedEmailDomains: ["acme.example"] };
    const statusOf = async (headers, query) =>
      (await send((await guarded(audience, 200, identity(headers))) + query)).status;
    const link = `/?token=${sign("s", 1)}`;
    const twoEmails = { ...verified, "x-auth-request-email": ["o@globex.example", "m@acme.example"] };
    expect(await statusOf(verified, "/")).toBe(401);
    expect(await statusOf({}, link)).toBe(403);
    expect(await statusOf(twoEmails, link)).toBe(403);
    expect(await statusOf(verified, link)).toBe(200);
  });

  test("its redirect goes to a navigation, and a page's own requests get 401 without its cookies", async () => {
    const url = await guarded({}, 302, { location: `${service.url}/login`, "set-cookie": "csrf=1" });
    expect((await send(url, { headers: PAGE })).status).toBe(302);
    const fetched = await send(url, { headers: FETCH });
    expect(fetched.status).toBe(401);
    expect(fetched.cookie).toBe("");
    expect((await connectSocket(url, { origin: url })).refused.status).toBe(401);
    expect(app.requests).toEqual([]);
  });

  test.for([
    ["an email of the audience", 200, []],
    ["that it is not verified", 403, [["x-auth-request-verified-email", "false"]]],
    ["two emails", 403, [["x-auth-request-email", "n@acme.example"]]],
  ])("when a service that is believed says %s, the answer is %i", async ([, status, more]) => {
    const forwardAuthURL = believed.url + reply({ headers: [["x-auth-request-email", "m@acme.example"], ...more] });
    const url = await guarded({ forwardAuthURL, allowedEmailDomains: ["acme.example"] });
    expect((await send(url)).status).toBe(status);
  });

  describe("the headers that the operator names", () => {
    const spellings = ["Remote-User", "remote_user", "REMOTE.USER", "remote~user", "X_Auth_Request_Access_Token"];
    const forged = Object.fromEntries(spellings.map((name) => [name, "forged"]));

    test("go on to the app, once each, and no others do", async () => {
      const named = {
        "x-auth-request-access-token": "t",
        "remote-user": "m",
        "x-auth-request-email": "m@acme.example",
      };
      const url = await guarded({}, 200, { ...named, "x-auth-request-preferred-username": "not passed" });
      const seen = await send(url, { headers: forged });
      expect(seen.json.headers).toMatchObject(named);
      expect(seen.text).not.toMatch(/forged|not passed/);
    });

    test.for([
      ["the service sends none", {}],
      ["the path is open", { openPaths: ["/hook"] }],
      ["the route has no service", { forwardAuthURL: null }],
    ])("cannot come from the visitor when %s", async ([, route]) => {
      const url = `${await guarded(route)}/hook`;
      const seen = await send(url, { headers: forged });
      expect(seen.json.url).toBe("/hook");
      expect(seen.text).not.toContain("forged");
      const socket = await connectSocket(url, { headers: forged });
      expect(await socket.next()).not.toContain("forged");
      socket.close();
    });
  });

  test("is not asked before the network layer, and its cookies do not admit a sibling's request", async () => {
    expect((await send(await guarded({ network: ["127.0.0.9"] }))).code).toBe("network_refused");
    expect(service.calls).toEqual([]);
    const headers = { cookie: "sso=1", origin: gateway.origin("sibling") };
    expect((await send(await guarded(), { method: "POST", headers })).code).toBe("origin_refused");
  });

  test.for([
    ["is down", (response) => response.destroy()],
    ["is slow", () => {}],
    ["answers nonsense", (response) => response.socket.end("no HTTP at all\r\n\r\n")],
  ])("when it %s, the answer is 502 and nobody gets in", async ([, fault]) => {
    const url = await guarded();
    service.faults["/check"] = fault;
    expect((await send(url)).code).toBe("auth_unavailable");
    expect(app.requests).toEqual([]);
  });

  test("a stored route stops working when its service leaves the allow-list", async () => {
    const url = await guarded();
    await gateway.restart({ PORTHOLE_FORWARD_AUTH_ALLOW: believed.url });
    expect((await send(url)).code).toBe("auth_unavailable");
    expect(service.calls).toEqual([]);
  });
});
