// Apps that go by an address which does not hold for a visitor. Each test follows the fix that it is given.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { causesPerFile } from "../../support/causes.js";
import { send } from "../../support/http.js";
import { startSite } from "../../support/site.js";

const stage = causesPerFile();
const OLD_IPHONE =
  "Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1";
const PAGE = '<!doctype html><body><script type="module" src="/main.js"></script>';
const SHOW = ".then((answer) => answer.json()).then((text) => document.body.append(text))";

const redirectTo = (location) => (_, response) => response.writeHead(302, { location }).end();
const notFound = (_, response) => response.writeHead(404).end();
const fallBack = (_, response) => response.setHeader("content-type", "text/html").end(PAGE);
const startApi = () => startSite({ "/cart.json": '"tea"' });

/** A new sandbox that exposes an app, and a visitor who has opened its link. */
async function visit(app, settings, browser) {
  const [agent, page] = await Promise.all([stage.newAgent(), stage.newPage(browser)]);
  const preview = await agent.exposeFromOutside({ port: app.port, ...settings });
  const open = (link = preview.shareUrl) => page.goto(link).catch(() => undefined);
  await open();
  return { agent, page, preview, open, sees: (text) => page.getByText(text).waitFor() };
}

test("a redirect, a link and a call by the page's host name, each to a port that is no companion", async () => {
  const [admin, docs, api] = [await startSite(), await startSite(), await startApi()];
  const app = await startSite({ "/": redirectTo(`${admin.url}/admin`) });
  const { agent, page, open, sees } = await visit(app);
  const companions = [];
  async function addWantedPort({ port }) {
    const { fix } = await agent.onlyProblem("missing_companion");
    expect(fix).toContain(`expose ${app.port} again with ${port} added to its companions`);
    companions.push(port);
    await agent.expose({ port: app.port, companions });
    await agent.expectNoProblems();
    await open();
  }
  await addWantedPort(admin);
  await sees("at /admin");

  app.files["/"] =
    `<form action="${docs.url}/docs"><button>Docs</button></form><a href="http://localhost:1/">An example</a>`;
  await open();
  await addWantedPort(docs);
  await page.getByRole("button").click();
  await sees("at /docs");

  app.files["/"] = PAGE;
  app.files["/main.js"] = `fetch(\`//\${location.hostname}:${api.port}/cart.json\`)${SHOW}`;
  const reported = page.waitForResponse((answer) => /TypeError/.test(answer.request().postData() ?? ""));
  await open();
  await reported;
  await addWantedPort(api);
  await sees("tea");
  await agent.expectNoProblems();
});

test("code that goes by the page's own address", async () => {
  const api = await startApi();
  const app = await startSite({ "/": PAGE, "/cart.json": notFound, "/api/cart.json": fallBack });
  const { agent, open, sees } = await visit(app, { companions: [api.port] });
  for (const [cause, base] of [
    ["hostname_test", `location.hostname === "localhost" ? "${api.url}" : "https://api.example.com"`],
    ["hostname_test", `["localhost", "127.0.0.1"].includes(window.location.hostname) ? "${api.url}" : "/api"`],
    ["port_in_origin", `location.origin.replace("${app.port}", "${api.port}")`],
  ]) {
    // The code lies past what is recorded of an answer.
    const serve = (code) => `/*${" ".repeat(20_000)}*/\nconst base = ${code};\nfetch(base + "/cart.json")${SHOW}`;
    app.files["/main.js"] = serve(base);
    await open();
    const { fix, untrusted } = await agent.onlyProblem(cause);
    expect(untrusted.source).toContain("/main.js:2:");
    app.files["/main.js"] = serve(`"${/Use (\S+)/.exec(fix)[1]}"`);
    await open();
    await sees("tea");
    await agent.expectNoProblems();
  }
});

/** Does to a file what a fix says. */
function writePath(app, file, { fix }) {
  const [, path, address] = /Write the path (\S+) in place of (\S+)\./.exec(fix);
  app.files[file] = app.files[file].replace(address, path);
}

test("a worker whose import calls localhost", async () => {
  const api = await startApi();
  const app = await startSite({
    "/": PAGE,
    "/main.js": 'new Worker("/worker.js", { type: "module" }).onmessage = ({ data }) => document.body.append(data)',
    "/worker.js": 'import { load } from "/cart.js"; load().then(postMessage)',
    "/cart.js":
      'import { API } from "/config.js"; export const load = async () => (await fetch(API + "cart.json")).json()',
    "/config.js": `export const API = "${api.url}/"`,
  });
  const { agent, open, sees } = await visit(app, { companions: [api.port] });
  writePath(app, "/config.js", await agent.onlyProblem("worker_calls_localhost"));
  await agent.expectNoProblems();
  await open();
  await sees("tea");
});

test("a script that navigates to localhost is a problem only for a browser without the Navigation API", async () => {
  const app = await startSite();
  app.files["/"] = `<button onclick="location.href = '${app.url}/next'">Go</button>`;
  const { agent, page, preview, sees } = await visit(app);
  await page.getByRole("button").click();
  await sees("at /next");
  expect(await agent.problems()).toEqual([]);

  const old = await stage.newPage({ userAgent: OLD_IPHONE });
  await old.addInitScript("Object.defineProperty(window, 'navigation', { value: undefined })");
  await old.goto(preview.shareUrl);
  const left = old.waitForEvent("requestfailed");
  await old.getByRole("button").click();
  expect((await left).url()).toBe(`${app.url}/next`);
  writePath(app, "/", await agent.onlyProblem("navigation_to_localhost"));
  await old.goto(preview.url);
  await old.getByRole("button").click();
  await old.getByText("at /next").waitFor();
  await agent.expectNoProblems();
});

test("a message to an opener at localhost", async () => {
  const app = await startSite({
    "/": '<button onclick="window.open(`/popup`)">Open</button><script>onmessage = ({ data }) => document.body.append(data.said)</script>',
  });
  app.files["/popup"] = `<script>opener.postMessage({ said: "done", ok: [1, 2] }, "${app.url}")</script>`;
  const { agent, page, sees } = await visit(app);
  await page.getByRole("button").click();
  const { fix } = await agent.onlyProblem("message_origin");
  expect(await page.getByText("done").count()).toBe(0);
  app.files["/popup"] = app.files["/popup"].replace(`"${app.url}"`, /Use (\S+)/.exec(fix)[1]);
  await page.getByRole("button").click();
  await sees("done");
  await agent.expectNoProblems();
});

test("a precached page", async () => {
  const api = await startApi();
  const worker = (answer) => `
    oninstall = (event) => event.waitUntil(caches.open("v1").then((cache) => cache.add("/")).then(() => skipWaiting()));
    addEventListener("fetch", (event) => event.respondWith(${answer}));`;
  const app = await startSite({
    "/": PAGE,
    "/main.js": `navigator.serviceWorker.register("/sw.js"); fetch("${api.url}/cart.json")${SHOW}.catch(() => document.body.append("no cart"))`,
    "/sw.js": worker("caches.match(event.request).then((stored) => stored ?? fetch(event.request))"),
  });
  const { agent, page, preview, open, sees } = await visit(app, { companions: [api.port] });
  await page.evaluate("navigator.serviceWorker.ready");
  await open(preview.url);
  await sees("no cart");
  expect((await agent.onlyProblem("precached_page")).fix).toContain("fetch(event.request)");

  app.files["/sw.js"] = worker("fetch(event.request).catch(() => caches.match(event.request))");
  await page.evaluate(`new Promise((resolve) => {
    navigator.serviceWorker.oncontrollerchange = () => resolve();
    navigator.serviceWorker.ready.then((registration) => registration.update());
  })`);
  await open(preview.url);
  await sees("tea");
  await agent.expectNoProblems();
});

test("Mock Service Worker's port is not asked for, and its handlers are named once that is a companion", async () => {
  const api = await startApi();
  const app = await startSite({
    "/": `<script src="/node_modules/msw.js"></script>${PAGE}`,
    "/main.js": `const { http, HttpResponse, setupWorker } = MockServiceWorker;
      await setupWorker(http.get("${api.url}/cart.json", () => HttpResponse.json("mocked"))).start();
      fetch('${api.url}/cart.json')${SHOW}`,
    "/mockServiceWorker.js": readFileSync("node_modules/msw/lib/mockServiceWorker.js"),
    "/node_modules/msw.js": readFileSync("node_modules/msw/lib/iife/index.js"),
  });
  const { agent, page, open, sees } = await visit(app);
  await sees("mocked");
  const reported = page.waitForResponse(/__porthole\/problems/);
  await open();
  await reported;
  await agent.expectNoProblems();

  await agent.expose({ port: app.port, companions: [api.port] });
  await open();
  await sees("tea");
  const [, wildcard, address] = /with (\S+) in place of (\S+),/.exec((await agent.onlyProblem("mock_bypassed")).fix);
  app.files["/main.js"] = app.files["/main.js"].replace(address, wildcard);
  await open();
  await sees("mocked");
  await agent.expectNoProblems();
});

test("an app that insists on its name or on https", async () => {
  const app = await startSite();
  const onlyAt = (host) => (request, response) =>
    request.headers.host === `${host}:${app.port}`
      ? response.end(`Welcome to ${host}`)
      : redirectTo(`http://${host}:${app.port}/`)(request, response);
  app.files["/"] = redirectTo(`https://localhost:${app.port}/`);
  const { agent, preview, open, sees } = await visit(app);
  expect((await agent.onlyProblem("redirect_loop")).fix).toContain("Turn off its redirect to https");
  app.files["/"] = onlyAt("localhost");
  await open();
  await agent.expectNoProblems();

  app.files["/"] = redirectTo("http://localhost/home");
  await open();
  const [base] = /http:\/\/localhost:\d+/.exec((await agent.onlyProblem("redirect_without_port")).fix);
  app.files["/"] = redirectTo(`${base}/home`);
  await open();
  await sees("at /home");
  await agent.expectNoProblems();

  app.files["/"] = onlyAt("127.0.0.1");
  await open();
  const [, appHost] = /with appHost (\S+), replace/.exec((await agent.onlyProblem("redirect_loop")).fix);
  await open((await agent.expose({ port: app.port, appHost, replace: true })).shareUrl);
  await sees("Welcome to 127.0.0.1");
  await agent.expectNoProblems();
  expect((await open(preview.shareUrl)).ok()).toBe(false);
});

test.each([
  ["in the markup", (url) => `<a href="${url}">Shop</a>`],
  ["that a script makes", (url) => `<a>Shop</a><script>document.querySelector("a").href = "${url}"</script>`],
])("a link to a name under .localhost %s", async (_, linkTo) => {
  const app = await startSite({ "/shop": ({ headers }, response) => response.end(`Shop of ${headers.host}`) });
  app.files["/"] = linkTo(`http://acme.localhost:${app.port}/shop`);
  const { agent, page, open, sees } = await visit(app);
  await page.getByRole("link").click();
  const { fix, untrusted } = await agent.onlyProblem("other_host_name");
  expect(fix).not.toContain("acme");
  const appHost = new URL(untrusted.url).hostname;
  await open((await agent.expose({ port: app.port, appHost, replace: true })).shareUrl);
  await page.getByRole("link").click();
  await sees("Shop of acme.localhost");
  await agent.expectNoProblems();
});

test.each([
  ["passkey_for_localhost", "/passkey/options.json"],
  ["passkey_refused", "/unusual.json"],
])("a passkey whose relying party is the app's Host: %s", async (cause, path) => {
  const app = await startSite({
    "/": PAGE,
    "/main.js": `document.body.innerHTML = "<button>Add</button>";
      document.body.onclick = async () => {
        const options = await (await fetch("${path}")).json();
        await navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options) });
        document.body.append("Passkey made");
      };`,
    [path]: ({ headers }, response) => {
      const rp = { name: "Shop", id: headers.host.split(":")[0] };
      const user = { id: "AQ", name: "reviewer", displayName: "" };
      response.end(JSON.stringify({ challenge: "AQID", rp, user, pubKeyCredParams: [] }));
    },
  });
  const { agent, page, open, sees } = await visit(app);
  const devTools = await page.context().newCDPSession(page);
  await devTools.send("WebAuthn.enable");
  await devTools.send("WebAuthn.addVirtualAuthenticator", { options: { protocol: "ctap2", transport: "internal" } });
  const refused = page.waitForResponse(/__porthole\/problems/);
  await page.getByRole("button").click();
  await refused;
  const [, hostMode] = /with hostMode (\w+), replace/.exec((await agent.onlyProblem(cause)).fix);
  await open((await agent.expose({ port: app.port, hostMode, replace: true })).shareUrl);
  await page.getByRole("button").click();
  await sees("Passkey made");
  await agent.expectNoProblems();
});

test("a native client whose manifest is built from Host", async () => {
  const app = await startSite({
    "/": ({ headers }, response) =>
      response.setHeader("content-type", "application/expo+json").end(`{"bundle":"//${headers.host}/index.bundle"}`),
  });
  const agent = await stage.newAgent({ maxSharing: "public" });
  async function hostOfBundle(settings) {
    const { url } = await agent.expose({ port: app.port, sharing: "public", ...settings });
    const { text } = await send(url, { headers: { "expo-platform": "ios" } });
    return [new URL(JSON.parse(text).bundle, url).host, new URL(url).host];
  }
  expect((await hostOfBundle())[0]).toBe(`localhost:${app.port}`);
  const [, hostMode] = /with hostMode (\w+), replace/.exec((await agent.onlyProblem("manifest_on_localhost")).fix);
  const [named, own] = await hostOfBundle({ hostMode, replace: true });
  expect(named).toBe(own);
  await agent.expectNoProblems();
});
