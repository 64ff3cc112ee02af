// Finding a request in the inspector, reading why it failed, and sending it again.
import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { findOnPath } from "../../scripts/lib/programs.mjs";
import { startApp } from "../support/app.js";
import { browserPerFile } from "../support/browser.js";
import { scratch, startGateway } from "../support/gateway.js";
import { FETCH, send } from "../support/http.js";
import { shareWithInspector } from "../support/inspector.js";
import { startSite } from "../support/site.js";
import { expectUsable } from "../support/usable.js";

const PHONE = { viewport: { width: 390, height: 800 } };
const JSON_TYPE = { "content-type": "application/json" };
const PATIENTLY = { timeout: 15_000 };
const newPage = browserPerFile();
let gateway;
let app;
beforeAll(async () => {
  [gateway, app] = await Promise.all([startGateway(), startApp()]);
});
afterAll(() => Promise.all([gateway.stop(), app.stop()]));

async function inspect(port = app.port, options = {}) {
  const shared = await shareWithInspector(gateway, port);
  const page = await newPage({ permissions: ["clipboard-read", "clipboard-write"], ...options });
  await page.goto(shared.address);
  const button = (name) => page.getByRole("button", { name, exact: true });
  const row = (text) => page.locator(".row", { hasText: text }).first();
  async function open(text) {
    await row(text).click();
    await page.locator("#title", { hasText: text }).waitFor();
  }
  async function copy() {
    await page.locator("#outcome").evaluate((outcome) => outcome.replaceChildren());
    await button("Copy as curl").click();
    await page.locator("#outcome", { hasText: "Copied" }).waitFor();
    const command = await page.evaluate(() => navigator.clipboard.readText());
    return { command, said: await page.locator("#outcome").innerText() };
  }
  return { ...shared, page, button, row, open, copy };
}

const focusedText = (page) => page.evaluate(() => document.activeElement.textContent);
const timesAsked = (path) => app.requests.filter(({ url }) => url === path).length;

/** What the echoing app got from a copied command. */
async function run(command, cwd = scratch()) {
  const { stdout } = await promisify(execFile)("bash", ["-c", `${command} --silent --noproxy '*'`], { cwd });
  return essenceOf(JSON.parse(stdout));
}

function essenceOf({ method, url, headers, sha256 }) {
  const { connection, "accept-encoding": codings, ...rest } = headers;
  return { method, url, headers: rest, sha256 };
}

test("a search finds words in any case, spelling and order, a method and a status", async () => {
  const { page, url } = await inspect();
  await page.getByText("None yet").waitFor();
  await expectUsable(page, "inspector-empty");
  await send(`${url}/api/orders`, { method: "POST" });
  await send(`${url}/api/orders/7`);
  await send(`${url}/%C3%9Cbersicht/stra%C3%9Fe`);
  await send(`${url}/reply?status=422`);
  for (const [search, paths] of [
    ["Orders", ["/api/orders/7", "/api/orders"]],
    ["übersicht", ["/Übersicht/straße"]],
    ["post", ["/api/orders"]],
    ["%c3%bcbersicht STRASSE", ["/Übersicht/straße"]],
    ["4xx", ["/reply?status=422"]],
    [" orders  200 GET api", ["/api/orders/7"]],
    ["u\u0308bersicht", ["/Übersicht/straße"]],
    [`${url}/api/orders/7#top`, ["/api/orders/7"]],
    ["orders 422", []],
  ]) {
    await page.getByRole("searchbox").fill(search);
    await expect.poll(() => page.locator(".path").allInnerTexts(), { message: search, ...PATIENTLY }).toEqual(paths);
  }
  await page.getByText("None match.").waitFor();
  await expectUsable(page, "inspector-no-match");
});

test("on a phone paths are in sight, a request opens in sight, and Back returns to its row", async () => {
  const { page, url, row, open } = await inspect(app.port, PHONE);
  for (let count = 0; count < 25; count++) await send(`${url}/api/customers/${count}/orders?expand=items`);
  const path = await row("/customers/3/").locator(".path").boundingBox();
  expect(path.width).toBeGreaterThan(300);
  await expectUsable(page, "inspector-list");

  await open("/customers/3/");
  const title = await page.locator("#title").boundingBox();
  expect(title.y).toBeGreaterThan(0);
  expect(title.y).toBeLessThan(200);
  await page.goBack();
  await expect.poll(() => focusedText(page), PATIENTLY).toContain("/customers/3/");
});

test("the keyboard alone opens, replays and closes a request", async () => {
  const { page, url, row } = await inspect();
  for (const path of ["/by-keys", "/newer"]) await send(url + path, { method: "POST" });
  await row("/newer").waitFor();
  for (const key of ["Tab", "Tab", "Tab", "ArrowDown", "Enter"]) await page.keyboard.press(key);
  await page.locator("#title:focus", { hasText: "/by-keys" }).waitFor();
  for (const key of ["Tab", "Tab"]) await page.keyboard.press(key);
  await page.keyboard.down("Enter");
  await page.getByText("a replay of 1").waitFor();
  expect(await focusedText(page)).toBe("Replay");
  // The key is still down, so this is a repeat.
  await page.keyboard.down("Enter");
  await page.keyboard.up("Enter");
  await row("replay").waitFor();
  await page.keyboard.press("Escape");
  await page.locator(".row:focus", { hasText: "replay" }).waitFor();
  expect(timesAsked("/by-keys")).toBe(2);
});

test("a double click on Replay sends once, whether the app is quick or slow", async () => {
  const { page, url, open, button, row } = await inspect();
  await send(`${url}/quick`, { method: "POST" });
  await open("/quick");
  await button("Replay").click();
  await page.getByText("a replay of 1").waitFor();
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });

  app.held().then(([, response]) => response.end());
  await send(`${url}/hold`, { method: "POST" });
  await open("/hold");
  const held = app.held();
  await button("Replay").click();
  const [, response] = await held;
  await button("Replay").click();
  await row("waiting").waitFor();
  response.end();
  await page.getByText("a replay of 3").waitFor();
  expect(timesAsked("/quick")).toBe(2);
  expect(timesAsked("/hold")).toBe(2);
});

test.runIf(findOnPath("curl"))(
  "the copied command sends the same request, or says what it lacks",
  async () => {
    const { page, url, open, copy, button } = await inspect();
    const post = async (path, body, headers) => {
      const answer = await send(url + path, { method: "POST", body, headers });
      await open(path.split("?")[0]);
      return essenceOf(answer.json);
    };

    const large = JSON.stringify({ lines: Array(1400).fill("it's ünïcode, $HOME") }, null, 1);
    const json = await post("/json", large, { ...JSON_TYPE, "x-long": "a".repeat(3000) });
    const whole = await copy();
    expect(large.length).toBeGreaterThan(31_000);
    expect(whole.said).toBe("Copied.");
    expect(await run(whole.command)).toEqual(json);

    const empty = await post("/empty");
    expect(await run((await copy()).command)).toEqual(empty);

    const head = '--b\r\nContent-Disposition: form-data; name="photo"; filename="a.png"\r\n\r\n';
    const form = Buffer.concat([Buffer.from(`${head}\0`), randomBytes(5000), Buffer.from("\r\n--b--\r\n")]);
    for (const [path, body, type] of [
      ["/form", form, "multipart/form-data; boundary=b"],
      ["/long", "a".repeat(200_000), "text/plain"],
    ]) {
      const sent = await post(path, body, { "content-type": type });
      const { command, said } = await copy();
      expect(said).toContain("download the body");
      await expect(run(command)).rejects.toThrow("No such file");
      if (path === "/form") await expectUsable(page, "inspector-curl-needs-body");
      const [download] = await Promise.all([page.waitForEvent("download"), button("Download body").click()]);
      const folder = scratch();
      await download.saveAs(join(folder, download.suggestedFilename()));
      expect(await run(command, folder)).toEqual(sent);
    }

    const signed = await post("/signed?token=hunter2", '{"password":"hunter3"}', { authorization: "Bearer hunter4" });
    const masked = await copy();
    expect(masked.command).not.toContain("hunter");
    expect(masked.said).toContain("[masked] in place of some values");
    await button("Reveal masked values").click();
    await button("Mask again").waitFor();
    expect(await run((await copy()).command)).toEqual(signed);

    await post("/huge", Buffer.alloc(2 ** 20 + 1));
    expect((await copy()).said).toContain("its body is over 1 MiB");
    expect(await button("Replay").count()).toBe(0);
    expect(await button("Download body").count()).toBe(0);
  },
  90_000,
);

test("a refusal can be read, and masked values can be revealed for one request at a time", async () => {
  const refusal = '{"error":{"code":"E11000"},"errors":{"password":["too short"]},"id":12345678901234567890}';
  const site = await startSite({ "/api/users": (_, response) => response.writeHead(422, JSON_TYPE).end(refusal) });
  const { page, url, open, button } = await inspect(site.port);
  const body = '{"email":"ann@example.com","password":"tiny","setting":{"key":"dark-mode"}}';
  await send(`${url}/api/users`, { method: "POST", headers: { ...FETCH, ...JSON_TYPE }, body });
  await send(`${url}/other`);
  await open("/api/users");
  const answered = await page.locator("#response-body").innerText();
  expect(answered).toContain('"code": "E11000"');
  expect(answered).toContain('"too short"');
  expect(answered).toContain("12345678901234567890");
  expect(await page.content()).not.toContain("dark-mode");
  await expectUsable(page, "inspector-masked");

  await button("Reveal masked values").click();
  await page.locator("#request-body", { hasText: '"key": "dark-mode"' }).waitFor();
  await expectUsable(page, "inspector-revealed");
  await open("/other");
  await open("/api/users");
  expect(await page.content()).not.toContain("dark-mode");
});

test("a request without a whole answer says why, and so does the page once share has ended", async () => {
  const port = await freePort();
  const { page, url, open, button, share, address } = await inspect(port);
  await send(`${url}/hook`, { method: "POST", body: "paid" });
  await open("/hook");
  expect(await page.locator("#failure").innerText()).toContain("Nothing was listening");
  await expectUsable(page, "inspector-port-closed");

  const mended = await startApp({ port });
  await send(`${url}/cut`).catch(() => {});
  await mended.stop();
  await open("/cut");
  await page.locator("#failure", { hasText: "closed the connection before its answer was complete" }).waitFor();

  await page.goto(`${address}#999`);
  await page.getByText("There is no such request").waitFor();
  await expectUsable(page, "inspector-gone");
  await open("/hook");
  await share.stop();
  await page.locator("#state", { hasText: "porthole share has ended" }).waitFor();
  await button("Replay").click();
  await page.locator("#outcome", { hasText: "porthole share has ended" }).waitFor();
  await expectUsable(page, "inspector-ended");
});

test("all kept requests are reachable, new ones move nothing, and dropped ones are announced", async () => {
  const { page, url, open, row } = await inspect();
  const sendMany = async (path, method, count) => {
    for (let sent = 0; sent < count; sent += 10)
      await Promise.all(Array.from({ length: 10 }, () => send(url + path, { method })));
  };
  await send(`${url}/the-oldest`);
  await sendMany("/post", "POST", 200);
  await expect.poll(() => page.locator(".row").count(), PATIENTLY).toBe(201);
  await open("/the-oldest");
  expect(await page.locator("#dropped").isVisible()).toBe(false);

  await row("/the-oldest").focus();
  const before = await row("/the-oldest").boundingBox();
  await sendMany("/get", "GET", 10);
  await row("/get").waitFor();
  expect(await row("/the-oldest").boundingBox()).toEqual(before);
  expect(await focusedText(page)).toContain("/the-oldest");

  await sendMany("/post", "POST", 10);
  await page.getByText("10 older requests dropped").waitFor();
});

test("a selection in an answer that is still arriving stays", async () => {
  const { page, url, open, row } = await inspect();
  const held = app.held();
  const answer = send(`${url}/hold`);
  const [, response] = await held;
  response.write("the first event");
  await open("/hold");
  await page.locator("#response-body pre").selectText();
  response.end(", and the last");
  await answer;
  for (const path of ["/one-refresh", "/another"]) {
    await send(url + path);
    await row(path).waitFor();
  }
  expect(await page.evaluate(() => String(getSelection()))).toBe("the first event");
  await page.evaluate(() => getSelection().removeAllRanges());
  await page.getByText("the first event, and the last").waitFor();
});
