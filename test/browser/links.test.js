import http from "node:http";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createDemoApp } from "../../scripts/lib/demo-app.mjs";
import { freePort, listenOn, start } from "../../scripts/lib/processes.mjs";
import { startApp } from "../support/app.js";
import { browserPerFile } from "../support/browser.js";
import { sign, startGateway } from "../support/gateway.js";
import { startSite } from "../support/site.js";
import { startVite } from "../support/vite.js";

const newPage = browserPerFile();
let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.stop());

const route = (label, port, more) => ({ label, sandboxID: label, port, upstream: `http://localhost:${port}`, ...more });

test("the demo's link opens, and its token leaves the address bar", async () => {
  const demo = start(process.execPath, ["scripts/demo.mjs"]);
  onTestFinished(() => demo.stop());
  const [link] = await demo.waitFor(/http:\/\/demo\.preview\.localhost:\d+\/\S+(?=\s)/);
  const page = await newPage();
  await page.goto(link);
  await page.getByText("connected").waitFor();
  expect(page.url()).toBe(`${new URL(link).origin}/`);
});

test("Vite behind a synced route hot-reloads, and is gone with the next sync", async () => {
  const vite = await startVite();
  await gateway.sync([route("vite", vite.port, { sharing: "link" })]);
  const page = await newPage();
  await vite.expectHotReload(page, `${gateway.origin("vite")}/?token=${sign("vite", vite.port)}`);
  expect(page.url()).toBe(`${gateway.origin("vite")}/`);
  await gateway.sync([]);
  expect((await page.reload()).status()).toBe(404);
});

test("the waiting page fits a phone, loads nothing else, and turns into the app by itself", async () => {
  const port = await freePort();
  await gateway.sync([route("late", port, { sharing: "public" })]);
  const page = await newPage({ viewport: { width: 320, height: 600 }, colorScheme: "dark" });
  const loaded = new Set();
  page.on("request", (request) => loaded.add(request.url()));
  await page.goto(gateway.origin("late"));
  // The page reloads itself, which ends an evaluation that is under way.
  await expect.poll(() => page.evaluate("document.documentElement.scrollWidth")).toBe(320);
  await expect.poll(() => page.evaluate("getComputedStyle(document.body).backgroundColor")).toBe("rgb(14, 19, 25)");
  const app = await startApp({ port });
  onTestFinished(() => app.stop());
  await page.getByText('"method":"GET"').waitFor();
  expect([...loaded].filter((url) => !url.endsWith("favicon.ico"))).toEqual([`${gateway.origin("late")}/`]);
});

test("a preview works in the iframe of a listed site, and not in another's", async () => {
  const app = createDemoApp();
  const port = await listenOn(app);
  const link = `${gateway.origin("framed")}/?token=${sign("framed", port)}`;
  const portal = http.createServer((_, response) => response.end(`<!doctype html><iframe src="${link}"></iframe>`));
  const portalPort = await listenOn(portal);
  onTestFinished(() => Promise.all([app, portal].map((server) => server.close().closeAllConnections())));
  await gateway.sync([
    route("framed", port, { sharing: "link", embedOrigins: [`http://portal.localhost:${portalPort}`] }),
  ]);

  const page = await newPage();
  await page.goto(`http://portal.localhost:${portalPort}/`);
  await page.frameLocator("iframe").getByText("connected").waitFor();
  await page.goto(`http://stranger.localhost:${portalPort}/`);
  await page.frameLocator("iframe").getByText("Blocked for your safety").waitFor();
});

test("a site in allowedOrigins can post the visitor back, as an identity provider does", async () => {
  const app = await startSite();
  const provider = await startSite();
  provider.files["/"] = `<form method="post" action="${gateway.origin("posted")}/back"><button>go</button></form>`;
  const allowedOrigins = [`http://login.localhost:${provider.port}`];
  await gateway.sync([route("posted", app.port, { sharing: "link", allowedOrigins })]);
  const page = await newPage();
  await page.goto(`${gateway.origin("posted")}/?token=${sign("posted", app.port)}`);
  for (const [name, outcome] of [
    ["stranger", "Your form was not sent"],
    ["login", "at /back"],
  ]) {
    await page.goto(`http://${name}.localhost:${provider.port}`);
    await page.getByText("go").click();
    await page.getByText(outcome).waitFor();
  }
  expect(app.asked.filter((path) => path === "/back")).toHaveLength(1);
});
