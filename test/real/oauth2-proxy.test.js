// The recipe in docs/guides/forward-auth.md, read from that page, against the real oauth2-proxy.
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { startIdentityProvider } from "../../scripts/lib/identity-provider.mjs";
import { freePort, start } from "../../scripts/lib/processes.mjs";
import { realPart } from "../../scripts/lib/real-parts.mjs";
import { reply, startApp } from "../support/app.js";
import { browserPerFile } from "../support/browser.js";
import { startGatewayElsewhere } from "../support/elsewhere.js";
import { scratch } from "../support/gateway.js";
import { PAGE, send } from "../support/http.js";

const MEMBER = "member@acme.example";
const OUTSIDER = "outsider@globex.example";
const GUIDE = readFileSync("docs/guides/forward-auth.md", "utf8");

let gateway;
let app;
let provider;
let proxy;
let cookieName;
const newPage = browserPerFile(() => gateway);

/** The guide's blocks of code, with this test's addresses in place of its examples. */
function readRecipe({ port, proxyPort, issuer }) {
  const text = GUIDE.replaceAll("127.0.0.1:4180", `127.0.0.1:${proxyPort}`)
    .replaceAll("https://idp.example.com", issuer)
    .replace(/^ *(?:redirect_url|whitelist_domains) = .*?example\.com/gm, `$&:${port}`)
    .replaceAll("preview.example.com", "elsewhere.test");
  return {
    config: /```toml\n(.*?)```/s.exec(text)[1],
    settings: parseEnv(text.match(/PORTHOLE_\w+=.*/g).join("\n")),
    preview: JSON.parse(/-d '(.*)'/.exec(text)[1]),
  };
}

beforeAll(async () => {
  const [port, proxyPort] = [await freePort(), await freePort()];
  app = await startApp();
  provider = await startIdentityProvider(`https://login.elsewhere.test:${port}`, "/oauth2/callback");
  const { config, settings, preview } = readRecipe({ port, proxyPort, issuer: provider.env.PORTHOLE_OIDC_ISSUER });
  cookieName = /cookie_name = "(.*?)"/.exec(config)[1];

  const file = join(scratch(), "oauth2-proxy.cfg");
  writeFileSync(file, `${config}\n${/`(pass_access_token.*?)`/.exec(GUIDE)[1]}\n`);
  const env = {
    OAUTH2_PROXY_CLIENT_SECRET: provider.env.PORTHOLE_OIDC_CLIENT_SECRET,
    OAUTH2_PROXY_COOKIE_SECRET: randomBytes(16).toString("hex"),
  };
  proxy = start(realPart("oauth2-proxy"), ["--config", file], { env });
  gateway = await startGatewayElsewhere({ port, env: settings, alsoReaches: "127.0.0.1" });
  await proxy.waitFor(/Cookie settings/);
  await vi.waitFor(() => send(`http://127.0.0.1:${proxyPort}/ping`), { timeout: 30_000 });

  const routes = {
    team: preview,
    invited: { ...preview, allowedEmails: [MEMBER] },
    acme: { ...preview, sharing: "org", orgID: "acme" },
    stranger: { sharing: "public" },
  };
  const upstream = `http://127.0.0.1:${app.port}`;
  await gateway.sync(
    Object.entries(routes).map(([label, route]) => ({ ...route, label, sandboxID: label, port: app.port, upstream })),
  );
});
afterAll(() => Promise.all([gateway?.stop(), proxy?.stop(), provider?.stop(), app?.stop()]));

const HTML = reply({ headers: [["content-type", "text/html"]], body: "<h1>App</h1>" });

async function pickAccount(page, email) {
  await page.getByRole("button", { name: email }).click();
  await page.waitForURL(/elsewhere\.test/);
}

async function signedIn(email, url = gateway.origin("team") + HTML) {
  const page = await newPage();
  await page.goto(url);
  await pickAccount(page, email);
  return page;
}

const fetchIn = (page, url, init) =>
  page.evaluate(
    async ([url, init]) => {
      const response = await fetch(url, init);
      return { status: response.status, text: await response.text() };
    },
    [url, init],
  );

test("a sign-in lands on the page that was asked for, even when two tabs have begun one", async () => {
  const url = `${gateway.origin("team")}/deep/page?a=1&b=x%20y%26z&c=https://example.com/`;
  const page = await newPage();
  await page.goto(url);
  await (await page.context().newPage()).goto(gateway.origin("invited"));
  await page.bringToFront();
  await pickAccount(page, MEMBER);
  expect(page.url()).toBe(url);
  expect(await page.textContent("body")).toContain(`"x-auth-request-email":"${MEMBER}"`);
});

test("a WebSocket works, and after a sign-out a fetch gets 401", async () => {
  const page = await signedIn(MEMBER);
  const greeting = await page.evaluate(
    () =>
      new Promise((onmessage, onerror) => {
        Object.assign(new WebSocket(`wss://${location.host}/socket`), {
          onerror,
          onmessage: ({ data }) => onmessage(data),
        });
      }),
  );
  expect(JSON.parse(greeting).headers["x-auth-request-email"]).toBe(MEMBER);
  expect(greeting).not.toContain(cookieName);

  const tab = await page.context().newPage();
  await tab.goto(`${gateway.origin("login")}/oauth2/sign_out`);
  expect((await fetchIn(page, "/data")).status).toBe(401);
});

test("a program that asks for JSON gets oauth2-proxy's own 401", async () => {
  expect((await send(gateway.origin("team"), { headers: { accept: "application/json" } })).status).toBe(401);
});

test.for([
  [MEMBER, 200],
  [OUTSIDER, 403],
])("an audience and an org answer %s with %i", async ([email, status]) => {
  const page = await signedIn(email);
  expect((await page.goto(gateway.origin("invited"))).status()).toBe(status);
  expect((await page.goto(gateway.origin("acme"))).status()).toBe(status);
});

test("no app gets the cookie, and a stranger's page can neither read, replace nor use it", async () => {
  const page = await signedIn(MEMBER);
  const stranger = gateway.origin("stranger");
  await page.goto(stranger + HTML);
  expect((await page.context().cookies(stranger)).map(({ name }) => name)).toContain(cookieName);
  expect(app.requests.map(({ headers }) => headers.cookie).join()).not.toContain(cookieName);

  const readable = await page.evaluate((name) => {
    // biome-ignore lint/suspicious/noDocumentCookie: this is what a stranger's script has
    for (const it of [name, "own"]) document.cookie = `${it}=planted; Domain=elsewhere.test; Path=/reply; Secure`;
    return document.cookie;
  }, cookieName);
  expect(readable).toBe("own=planted");

  const url = `${gateway.origin("team")}/by-stranger`;
  await fetchIn(page, url, { method: "POST", mode: "no-cors", credentials: "include" }).catch(() => {});
  await expect
    .poll(() => gateway.logs())
    .toContainEqual(expect.objectContaining({ label: "team", error: "origin_refused" }));
  expect(app.requests.map(({ url }) => url)).not.toContain("/by-stranger");
});

test("the app gets the service's identity headers, and never the visitor's", async () => {
  const names = ["X-Auth-Request-Email", "X_Auth_Request_User", "X-Auth-Request-Preferred-Username"];
  const headers = Object.fromEntries(names.map((name) => [name, "forged@acme.example"]));
  expect((await send(gateway.origin("team"), { headers: { ...PAGE, ...headers } })).status).toBe(302);

  const { text } = await fetchIn(await signedIn(OUTSIDER), "/data", { headers });
  expect(text).not.toContain("forged");
  expect(JSON.parse(text).headers).toMatchObject({
    "x-auth-request-email": OUTSIDER,
    "x-auth-request-groups": "globex",
    "x-auth-request-access-token": expect.stringMatching(/^[\w-]{20,}$/),
  });
});
