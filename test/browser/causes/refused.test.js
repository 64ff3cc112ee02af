// Requests of the app's own that the gateway refuses, and strangers' that look like them.
import { expect, test } from "vitest";
import { causesPerFile } from "../../support/causes.js";
import { sign } from "../../support/gateway.js";
import { FETCH, PAGE, send } from "../../support/http.js";
import { startSite } from "../../support/site.js";

const stage = causesPerFile();
const SHOW = "const show = (text) => (document.body.textContent = text);";

/** Exposes an app, and gives a visitor who has opened its link. */
async function visit(agent, files, settings) {
  const app = await startSite(files);
  const preview = await agent.expose({ port: app.port, ...settings });
  const page = await stage.newPage();
  await page.goto(preview.shareUrl);
  return { app, page, preview };
}

/** Makes the change that the fix names, and sees the app work and the problem go. */
async function mend(agent, { app, page }, path, from, to) {
  app.files[path] = app.files[path].replace(from, to);
  await page.reload();
  await page.getByText("It works").waitFor();
  await agent.expectNoProblems();
}

test("a worker that omits credentials, a module service worker, and a sandboxed frame", async () => {
  const agent = await stage.newAgent({ maxPorts: 5 });
  const withWorker = await visit(agent, {
    "/": `<body><script>${SHOW} new Worker("/worker.js").onmessage = ({ data }) => show(data)</script>`,
    "/worker.js": 'fetch("/data.json?key=hunter2", { credentials: "omit" }).then((r) => r.json()).then(postMessage)',
    "/data.json": '"It works"',
  });
  const omitted = await agent.onlyProblem("omitted_credentials");
  expect(omitted.untrusted).toEqual({
    page: `${withWorker.app.url}/worker.js`,
    url: `${withWorker.app.url}/data.json`,
  });
  await mend(agent, withWorker, "/worker.js", '"omit"', /to ("[\w-]+")/.exec(omitted.fix)[1]);

  const withServiceWorker = await visit(agent, {
    "/": `<body><script>${SHOW} navigator.serviceWorker.register("/sw.js", { type: "module" }).then(() => show("It works"))</script>`,
  });
  const { fix } = await agent.onlyProblem("module_service_worker");
  await mend(agent, withServiceWorker, "/", /leave out (\{.*?\})/.exec(fix)[1], "");

  const withFrame = await visit(agent, {
    "/": `<body><script>${SHOW} onmessage = ({ data }) => show(data)</script><iframe sandbox="allow-scripts" src="/frame"></iframe>`,
    "/frame": '<script src="/frame.js"></script>',
    "/frame.js": 'parent.postMessage("It works", "*")',
  });
  const framed = await agent.onlyProblem("sandboxed_frame");
  await mend(agent, withFrame, "/", "allow-scripts", `allow-scripts ${/add (\S+)/.exec(framed.fix)[1]}`);
});

test("a manifest in a page that is not translated", async () => {
  const agent = await stage.newAgent();
  const files = { "/": '<link rel="manifest" href="/app.json">', "/app.json": '{"name":"It works"}' };
  const { page } = await visit(agent, files, { hostMode: "preserve" });
  const loadManifest = async () => (await page.context().newCDPSession(page)).send("Page.getAppManifest");
  await loadManifest();
  const { fix } = await agent.onlyProblem("manifest_without_cookie");
  files["/"] = files["/"].replace("href", `${/Add (\S+)/.exec(fix)[1]} href`);
  await page.reload();
  expect((await loadManifest()).data).toContain("It works");
  await agent.expectNoProblems();
});

test("a server that fetches its own public URL", async () => {
  const agent = await stage.newAgent();
  let base;
  const app = await startSite({
    "/": async (_, response) => {
      const answer = base && (await send(`${base}/data.json`, { headers: { "user-agent": "node" } }));
      response.writeHead(answer?.code ? 500 : 200).end(answer?.text);
    },
    "/data.json": "It works",
  });
  const { url, shareUrl } = await agent.expose({ port: app.port });
  base = url;
  const page = await stage.newPage();
  await page.goto(shareUrl);
  base = /http:\S+/.exec((await agent.onlyProblem("own_public_url")).fix)[0];
  await page.reload();
  await page.getByText("It works").waitFor();
  await agent.expectNoProblems();
});

test("a link that has expired, and then a preview", async () => {
  const agent = await stage.newAgent();
  const app = await startSite({ "/": "It works" });
  const { id } = await agent.expose({ port: app.port });
  const link = (await stage.gateway.api("POST", `/v1/previews/${id}/links`, { ttlSeconds: 1 })).json;
  const page = await stage.newPage();
  for (const cause of ["expired_link", "expired_preview"]) {
    const url = cause === "expired_link" ? link.url : (await agent.expose({ port: app.port, ttlSeconds: 1 })).shareUrl;
    await expect.poll(async () => (await send(url)).status).toBe(410);
    const { fix } = await agent.onlyProblem(cause);
    await page.goto((await agent.expose({ port: Number(/expose (\d+)/.exec(fix)[1]) })).shareUrl);
    await page.getByText("It works").waitFor();
    await agent.expectNoProblems();
  }
});

test("strangers are no problem, whatever they pass for", async () => {
  const agent = await stage.newAgent();
  const app = await startSite({ "/slow": () => undefined });
  const { url, shareUrl } = await agent.exposeFromOutside({ port: app.port, openPaths: ["/open"] });
  const { cookie } = await send(shareUrl, { headers: PAGE });
  await send(url, { headers: { ...PAGE, cookie } });
  send(`${url}/slow`, { headers: { cookie } }).catch(() => undefined);
  await expect.poll(() => app.asked).toContain("/slow");

  const from = "127.0.0.2";
  const asWorker = { ...FETCH, referer: `${url}/worker.js` };
  await send(`${url}/open`, { from, headers: PAGE });
  for (const headers of [
    PAGE,
    asWorker,
    { "user-agent": "node" },
    { ...FETCH, "sec-fetch-dest": "serviceworker" },
    { ...FETCH, "sec-fetch-dest": "manifest" },
    { ...FETCH, "sec-fetch-site": "cross-site" },
  ])
    await send(`${url}/x`, { from, headers });
  await send(`${url}/?token=${sign("another", app.port, { seconds: -60 })}`, { from });
  // From the visitor's and the sandbox's address: another site's page, a session that has ended, and a terminal.
  await send(`${url}/x`, { headers: { ...FETCH, "sec-fetch-site": "cross-site", origin: "https://example.com" } });
  await send(`${url}/x`, { headers: { ...FETCH, referer: `${url}/` } });
  await send(`${url}/x`, { headers: { "user-agent": "curl/8.5.0" } });

  // Refusals are diagnosed in their order, so all of those have been once this one is.
  await send(`${url}/real`, { headers: asWorker });
  await expect.poll(async () => (await agent.problems()).at(-1)?.untrusted.url).toBe(`${app.url}/real`);
  expect((await agent.onlyProblem("omitted_credentials")).count).toBe(1);
});

test("the connector hears of few refusals from one address, and of none under reportProblems: false", async () => {
  const agent = await stage.newAgent();
  const [app, quietApp] = [await startSite(), await startSite()];
  const openExpired = ({ url, port }, from) =>
    send(`${url}/?token=${sign(agent.id, port, { seconds: -60 })}`, { from });
  await openExpired(await agent.expose({ port: quietApp.port, reportProblems: false }));
  const preview = await agent.expose({ port: app.port });
  const count = async () => (await agent.onlyProblem("expired_link")).count;
  for (let sent = 0; sent < 6; sent++) await openExpired(preview);
  await expect.poll(count).toBe(3);
  for (let host = 2; host < 20; host++) await openExpired(preview, `127.0.0.${host}`);
  await expect.poll(count).toBe(15);
  expect((await agent.status()).lastActiveAt).toBeNull();
});
