// An app whose service worker answers every navigation itself, so that the gateway sees none.
import { afterAll, beforeAll, expect, test } from "vitest";
import { browserPerFile } from "../support/browser.js";
import { sign, startGateway } from "../support/gateway.js";
import { startSite } from "../support/site.js";
import { connectSandbox } from "../support/tunnel.js";

const newPage = browserPerFile();
let gateway;
let box;
beforeAll(async () => {
  gateway = await startGateway();
  box = await connectSandbox(gateway);
});
afterAll(() => Promise.all([gateway.stop(), box.connector.stop()]));

const SHELL = `<!doctype html><meta name="referrer" content="no-referrer"><h1></h1><script>
  // As a router does with a path that it does not know.
  if (location.pathname.startsWith("/exposed/")) history.replaceState(null, "", "/not-found");
  navigator.serviceWorker.register("/sw.js");
  fetch("/api.json").then(({ status }) => (document.querySelector("h1").textContent = "api " + status));
</script>`;

const WORKERS = {
  precached: `
    oninstall = (event) => event.waitUntil(caches.open("app").then((cache) => cache.add("/")));
    onfetch = (event) => {
      if (event.request.mode === "navigate") event.respondWith(caches.match("/", { ignoreVary: true }));
    };`,
  "stored from a navigation": `
    async function shell(request) {
      const cache = await caches.open("app");
      if (!(await cache.match("/", { ignoreVary: true }))) await cache.put("/", await fetch(request));
      return cache.match("/", { ignoreVary: true });
    }
    onfetch = (event) => {
      if (event.request.mode === "navigate") event.respondWith(shell(event.request));
    };`,
};

/** A page that the app's worker serves. */
async function install(worker, fields) {
  const app = await startSite({ "/": SHELL, "/docs": SHELL, "/sw.js": WORKERS[worker] });
  const preview = await box.expose({ port: app.port, ...fields });
  const page = await newPage();
  await page.goto(preview.shareUrl);
  if (preview.pin) {
    await page.getByLabel("PIN").fill(preview.pin);
    await page.getByRole("button").click();
  }
  await page.getByText("api 200").waitFor();
  await page.evaluate("navigator.serviceWorker.ready.then(() => true)");
  expect((await page.reload()).fromServiceWorker()).toBe(true);
  await page.getByText("api 200").waitFor();
  return { preview, page };
}

test.for(Object.keys(WORKERS))("a link opens after the session has ended, with a shell %s", async (worker) => {
  const { preview, page } = await install(worker);
  await page.evaluate("localStorage.draft = 'kept'");
  await page.context().clearCookies();
  await page.goto(`${preview.shareUrl}/docs`);
  await page.getByText("api 200").waitFor();
  expect(page.url()).toBe(`${preview.url}/docs`);
  expect(await page.evaluate("localStorage.draft")).toBe("kept");
  await page.evaluate("navigator.serviceWorker.ready.then(() => true)");
  expect((await page.reload()).fromServiceWorker()).toBe(true);
});

test("a signed URL opens after the session has ended", async () => {
  const { preview, page } = await install("precached");
  await page.context().clearCookies();
  await page.goto(`${preview.url}/?token=${sign(box.id, preview.port)}`);
  await page.getByText("api 200").waitFor();
  expect(page.url()).toBe(`${preview.url}/`);
});

test.for([
  ["link", "Open the link that you were sent"],
  ["pin", "Enter the PIN"],
])("without a link, a visitor on the %s tier is told what to do", async ([sharing, words]) => {
  const { page } = await install("precached", { sharing });
  await page.context().clearCookies();
  await page.reload();
  await page.getByText(words).waitFor();
  expect(await page.title()).toContain("Porthole");
});

test("a first registration without a session still fails", async () => {
  const app = await startSite();
  const page = await newPage();
  await page.goto((await box.expose({ port: app.port })).shareUrl);
  await page.context().clearCookies();
  await expect(page.evaluate("navigator.serviceWorker.register('/sw.js')")).rejects.toThrow("Failed to register");
});
