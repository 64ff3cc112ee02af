import http from "node:http";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createDemoApp } from "../../scripts/lib/demo-app.mjs";
import { startIdentityProvider } from "../../scripts/lib/identity-provider.mjs";
import { freePort, listenOn } from "../../scripts/lib/processes.mjs";
import { browserPerFile } from "../support/browser.js";
import { cookieOf } from "../support/console.js";
import { ADMIN, startGateway } from "../support/gateway.js";
import { PAGE, send } from "../support/http.js";
import { connectSandbox } from "../support/tunnel.js";

const newPage = browserPerFile();
const MARKUP = '<img src=x onerror="document.title=1">';
const app = createDemoApp();
const hostile = http.createServer((_, response) => response.end("<!doctype html><h1>hostile</h1>"));
let gateway;
let idp;
let acme;
let globex;
let theirs;
let CONSOLE;

beforeAll(async () => {
  const port = await freePort();
  idp = await startIdentityProvider(`http://auth.preview.localhost:${port}`);
  gateway = await startGateway({ port, env: { ...idp.env, PORTHOLE_CONSOLE_MANAGERS: "*@acme.example" } });
  CONSOLE = gateway.origin("console");
  [acme, globex] = await Promise.all(
    ["acme", "globex"].map((orgId) => connectSandbox(gateway, { id: `${orgId}-box`, orgId })),
  );
  theirs = await globex.expose({
    port: await listenOn(hostile),
    label: "hostile",
    sharing: "public",
    description: MARKUP,
  });
});
afterAll(() =>
  Promise.all([
    gateway.stop(),
    idp.stop(),
    acme.connector.stop(),
    globex.connector.stop(),
    app.close(),
    hostile.close(),
  ]),
);

async function signIn(email, options) {
  const page = await newPage(options);
  await page.goto(CONSOLE);
  await page.getByRole("button", { name: email }).click();
  await page.getByRole("heading", { name: "Previews" }).waitFor();
  return page;
}

test("an agent exposes a server over MCP, the console shows it, and revoking it there makes the link a 404", async () => {
  const agent = new Client({ name: "agent", version: "1" });
  const args = ["dist/porthole-connector.mjs", "mcp", "--guest", "--guest-addr", acme.guestAddress];
  await agent.connect(new StdioClientTransport({ command: process.execPath, args }));
  onTestFinished(() => agent.close());
  const input = { port: await listenOn(app), sharing: "link", label: "shop", description: "Checkout redesign" };
  const { link } = (await agent.callTool({ name: "expose_port", arguments: input })).structuredContent;
  const visitor = await newPage();
  await visitor.goto(link);
  await visitor.getByText("connected").waitFor();

  const page = await signIn("member@acme.example");
  const violations = [];
  page.on("console", (message) => violations.push(message.text()));
  const row = page.getByRole("row", { name: "Checkout redesign" });
  expect(await page.locator("main").innerText()).toMatch(/shop[\s\S]*link\s+Online[\s\S]*acme-box[\s\S]*Connected/);
  expect(await page.content()).not.toMatch(/globex|tk_/);
  await row.getByRole("link", { name: "Details" }).click();
  await page.getByRole("button", { name: "New link" }).click();
  expect((await send(await page.locator(".secret").innerText())).status).toBe(200);

  await page.getByRole("link", { name: "Back to the overview" }).click();
  await row.getByRole("link", { name: "Revoke" }).click();
  await page.getByLabel("Reason").fill("Review is over");
  await page.getByRole("button", { name: "Revoke" }).click();
  await row.getByText("Review is over").waitFor();
  await visitor.getByText("closed").waitFor();
  expect((await visitor.goto(link)).status()).toBe(404);
  await page.getByRole("link", { name: "Audit trail" }).click();
  expect(await page.getByRole("row", { name: "preview.revoked" }).innerText()).toMatch(
    /member@acme.example[\s\S]*Review is over/,
  );
  expect(violations).toEqual([]);
});

test("a viewer sees their own org, as text and at phone width, and can change nothing", async () => {
  const page = await signIn("outsider@globex.example", { viewport: { width: 360, height: 700 } });
  await page.getByText(MARKUP).waitFor();
  expect(await page.locator("main img, main form[method=post]").count()).toBe(0);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
  expect(await page.content()).not.toContain("acme");
  const post = async (from) =>
    send(`${CONSOLE}/previews/${theirs.id}/revoke`, {
      method: "POST",
      headers: { cookie: await cookieOf(from), origin: CONSOLE },
    });
  expect((await post(page)).status).toBe(403);
  expect((await post(await signIn("member@acme.example"))).status).toBe(404);

  const cookie = await cookieOf(page);
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.getByLabel("API key").waitFor();
  expect((await send(CONSOLE, { headers: { cookie } })).status).toBe(401);
});

test("an API key opens the console until the key is revoked; a connector token does not", async () => {
  const { id, key } = (await gateway.api("POST", "/v1/keys", { role: "manager", orgId: "globex" })).json;
  const page = await newPage();
  await page.goto(`${CONSOLE}/login`);
  for (const [token, expected] of [
    [globex.connectorToken, "not a valid API key"],
    [key, "API key of globex · manager"],
  ]) {
    await page.getByLabel("API key").fill(token);
    await page.keyboard.press("Enter");
    await page.getByText(expected).waitFor();
  }
  await gateway.api("DELETE", `/v1/keys/${id}`);
  expect((await send(CONSOLE, { headers: { cookie: await cookieOf(page) } })).status).toBe(401);
});

test("a sibling preview can neither post to the console, read it nor frame it", async () => {
  const target = await acme.expose({ port: 1 });
  const action = `${CONSOLE}/previews/${target.id}/revoke`;
  const page = await signIn("member@acme.example");
  await page.goto(theirs.url);
  const read = await page.evaluate(
    async ([origin, url]) => {
      await fetch(url, { method: "POST", mode: "no-cors", credentials: "include" });
      const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: origin }));
      await new Promise((resolve) => frame.addEventListener("load", resolve));
      document.body.append(Object.assign(document.createElement("form"), { action: url, method: "post" }));
      return fetch(origin, { credentials: "include" }).then(
        () => "read",
        () => "blocked",
      );
    },
    [CONSOLE, action],
  );
  expect(read).toBe("blocked");
  await expect.poll(() => page.frames()[1].url()).toMatch(/^chrome-error:/);
  await page.evaluate("document.forms[0].submit()");
  await page.getByText("origin_refused").waitFor();

  const cookie = await cookieOf(page);
  expect((await send(action, { method: "POST", headers: { cookie } })).status).toBe(403);
  expect((await gateway.api("GET", `/v1/previews/${target.id}`)).json.status).toBe("active");
  expect((await send(CONSOLE, { headers: { ...PAGE, cookie } })).headers["content-security-policy"]).toMatch(
    /^default-src 'none'; style-src 'sha256-[^']+'; img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'$/,
  );
});

test("the console finds previews and synced routes, manages links and PINs, and says when a tunnel is offline", async () => {
  const box = await connectSandbox(gateway, { id: "laptop", orgId: "acme" });
  onTestFinished(() => box.connector.stop());
  const { port } = hostile.address();
  const { url, pin } = await box.expose({ port, label: "invoices", sharing: "pin" });
  const synced = { sandboxID: "sb", port, upstream: `http://127.0.0.1:${port}`, orgID: "acme" };
  await gateway.sync([{ ...synced, label: "invoice-api" }, { ...synced, label: "blog" }, { label: "invoice-typo" }]);
  const page = await newPage();
  await page.goto(`${CONSOLE}/login`);
  await page.getByLabel("API key").fill(ADMIN);
  await page.keyboard.press("Enter");
  await page.getByRole("searchbox").fill("INVOICE");
  await page.keyboard.press("Enter");
  await page.getByText("No active sandboxes match").waitFor();
  const found = await page.locator("main").innerText();
  expect(found).toMatch(/invoices[\s\S]*Synced routes[\s\S]*invoice-api[\s\S]*Skipped[\s\S]*invoice-typo/);
  expect(found).not.toMatch(/blog|hostile/);

  await page.getByRole("link", { name: "Details of invoices" }).click();
  await page.waitForURL(`${CONSOLE}/previews/*`);
  let details = page.url();
  const shown = async (button) => {
    await page.getByRole("button", { name: button }).click();
    const secret = await page.locator(".secret").innerText();
    await page.goto(details);
    return secret;
  };
  const enter = async (typed) => {
    const visitor = await newPage();
    await visitor.goto(url);
    await visitor.getByLabel("PIN").fill(typed);
    await Promise.all([visitor.waitForEvent("load"), visitor.keyboard.press("Enter")]);
    return (await visitor.locator("h1").innerText()) === "hostile";
  };
  const newPin = await shown("New PIN");
  expect(await enter(pin)).toBe(false);
  expect(await enter(newPin)).toBe(true);
  details = `${CONSOLE}/previews/${(await box.expose({ port, sharing: "link", replace: true })).id}`;
  await page.goto(details);
  const link = await shown("New link");
  expect((await send(link)).status).toBe(200);
  await page.getByRole("link", { name: "Revoke link" }).first().click();
  await page.getByRole("button", { name: "Revoke link" }).click();
  await page.getByRole("cell", { name: "revoked" }).waitFor();
  expect((await send(link)).status).toBe(404);

  expect(await page.locator("main").innerText()).not.toContain("Offline");
  await box.connector.stop();
  await expect
    .poll(() => page.reload().then(() => page.locator("main").innerText()))
    .toContain("Its connector is not connected");
});
