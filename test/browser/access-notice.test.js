// What a visitor is told in a tab that is open when their access ends.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { browserPerFile } from "../support/browser.js";
import { startGatewayElsewhere } from "../support/elsewhere.js";
import { startSite } from "../support/site.js";
import { connectSandbox } from "../support/tunnel.js";
import { expectUsable } from "../support/usable.js";

const APP = `<!doctype html><html lang="en"><title>Orders</title><meta name="viewport" content="width=device-width">
<link rel="stylesheet" href="/app.css"><main><h1>Orders</h1><label>Note <textarea></textarea></label></main>`;
/** With rules that would hide or deface the notice, if they reached it. */
const STYLE =
  "html{font-size:150%}textarea{height:60px}html>:not(body){display:none!important}p,div,button{color:#eee!important}";
const STRICT = "default-src 'self'; require-trusted-types-for 'script'; trusted-types 'none'";

let gateway;
const newPage = browserPerFile(() => gateway);
beforeAll(async () => {
  gateway = await startGatewayElsewhere({ env: { PORTHOLE_ROUTE_CACHE_SECONDS: "0" } });
});
afterAll(() => gateway.stop());

async function openApp(fields, { policy, files, path } = {}) {
  const site = await startSite({ "/": APP, "/app.css": STYLE, ...files });
  if (policy) site.headers["content-security-policy"] = policy;
  const box = await connectSandbox(gateway, { maxSharing: "public" });
  onTestFinished(() => box.connector.stop());
  const preview = await box.expose({ port: site.port, sharing: "link", ...fields });
  const page = await newPage();
  await page.goto(path ? preview.url + path : (preview.shareUrl ?? preview.url));
  return {
    page,
    preview,
    notice: page.getByRole("alert"),
    revoke: () => gateway.api("DELETE", `/v1/previews/${preview.id}`),
    enable: (enabled) => gateway.api("PATCH", `/v1/sandboxes/${box.id}`, { enabled }),
  };
}

const comeBack = (page) =>
  page.evaluate(() => document.dispatchEvent(new Event("visibilitychange", { bubbles: true })));

/** Waits until the script has asked the gateway because of `cause`, and has acted on the answer. */
async function answerTo(page, cause) {
  const asked = page.waitForResponse(/\/__porthole\/session/);
  await cause();
  const answer = await asked;
  await answer.finished();
  await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
  return answer.status();
}

async function enterPin(page, pin, landing = "Orders") {
  await page.locator("input[name=pin]").fill(pin);
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: landing }).waitFor();
}

test("a socket's end tells the visitor, under a strict policy, and leaves the page as it is", async () => {
  const { page, notice, revoke } = await openApp({}, { policy: STRICT });
  await page.evaluate(async () => {
    window.faults = [];
    for (const name of ["securitypolicyviolation", "error", "unhandledrejection"])
      addEventListener(name, () => faults.push(name));
    await new Promise((resolve) => new WebSocket(`wss://${location.host}/live`).addEventListener("open", resolve));
  });
  await page.getByLabel("Note").fill("half a thought");
  await revoke();

  await notice.waitFor();
  expect(await notice.textContent()).toContain("This preview has ended");
  expect(await notice.textContent()).toContain("Reloading loses what you have typed");
  expect(await page.getByLabel("Note").inputValue()).toBe("half a thought");
  expect(await page.evaluate("document.activeElement.localName")).toBe("textarea");
  expect(await page.evaluate("faults")).toEqual([]);
  await expectUsable(page, "notice-ended");
});

test.for([
  ["fetch", () => void fetch("/save", { method: "POST" })],
  [
    "XMLHttpRequest",
    () => {
      const request = new XMLHttpRequest();
      request.open("GET", "/save");
      request.send();
    },
  ],
])("a refused %s tells the visitor, also where no problems are reported", async ([, call]) => {
  const { page, notice, enable } = await openApp({ reportProblems: false });
  await enable(false);
  await page.evaluate(call);
  expect(await notice.textContent()).toContain("This preview is paused");
});

test("the notice goes away by itself when access is back", async () => {
  const { page, notice, enable } = await openApp({ sharing: "public" });
  await enable(false);
  await comeBack(page);
  await notice.waitFor();
  await enable(true);
  await notice.waitFor({ state: "detached" });
});

test("a visitor whose PIN was changed gets back in through a new tab, and keeps what they typed", async () => {
  const { page, preview, notice } = await openApp({ sharing: "pin" });
  await enterPin(page, preview.pin);
  await page.getByLabel("Note").fill("half a thought");
  const { pin } = (await gateway.api("POST", `/v1/previews/${preview.id}/pin`)).json;
  await comeBack(page);
  await notice.waitFor();
  await expectUsable(page, "notice-pin");
  await page.setViewportSize({ width: 390, height: 700 });
  expect((await notice.boundingBox()).height).toBeLessThan(350);
  for (const role of ["link", "button"])
    expect((await notice.getByRole(role).boundingBox()).height).toBeGreaterThanOrEqual(44);

  const opened = page.context().waitForEvent("page");
  await notice.getByRole("link", { name: "Enter the PIN" }).click();
  await enterPin(await opened, pin, "You are back in");
  await comeBack(page);
  await notice.waitFor({ state: "detached" });
  expect(await page.getByLabel("Note").inputValue()).toBe("half a thought");
});

test("a notice that is dismissed by keyboard stays away", async () => {
  const { page, notice, revoke } = await openApp();
  await revoke();
  await comeBack(page);
  await notice.waitFor();
  await page.getByLabel("Note").press("Tab");
  await page.keyboard.press("Enter");
  expect(await notice.count()).toBe(0);
  expect(await answerTo(page, () => comeBack(page))).toBe(404);
  expect(await notice.count()).toBe(0);
});

test("the app's own 401 shows no notice", async () => {
  const files = { "/me": (_, response) => response.writeHead(401).end() };
  const { page, notice } = await openApp({}, { files });
  expect(await answerTo(page, () => page.evaluate(() => void fetch("/me")))).toBe(204);
  expect(await notice.count()).toBe(0);
});

test("a page on an open path tells a stranger nothing, since they never had access", async () => {
  const { page } = await openApp({ openPaths: ["/open/"] }, { files: { "/open/": APP }, path: "/open/" });
  const asked = [];
  page.on("request", (request) => asked.push(new URL(request.url()).pathname));
  await comeBack(page);
  // A timer that is set later, for as long as the script's, runs after it.
  await page.evaluate(
    () => new Promise((resolve) => setTimeout(() => resolve(fetch("/open/last").then(String)), 1000)),
  );
  expect(asked).not.toContain("/__porthole/session");
});

test("a frame's refused request is told once, in the page around it", async () => {
  const files = { "/": `${APP}<iframe title="Part" src="/part"></iframe>`, "/part": APP };
  const { page, notice, revoke } = await openApp({}, { files });
  const [, frame] = page.frames();
  await revoke();
  await frame.evaluate(() => void fetch("/save"));
  await notice.waitFor();
  expect(await frame.getByRole("alert").count()).toBe(0);
});
