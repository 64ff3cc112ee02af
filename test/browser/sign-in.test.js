import http from "node:http";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startIdentityProvider } from "../../scripts/lib/identity-provider.mjs";
import { freePort, listenOn } from "../../scripts/lib/processes.mjs";
import { startApp } from "../support/app.js";
import { browserPerFile } from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { connectSandbox } from "../support/tunnel.js";

const newPage = browserPerFile();
const APP_ANSWER = '"method":"GET"';
const cookiesSeenByHostile = [];
let gateway;
let idp;
let app;
let pinned;

const hostile = http.createServer((request, response) => {
  cookiesSeenByHostile.push(request.headers.cookie ?? "");
  const tossed = ["__Host-porthole=evil; Secure; Path=/", "tossed=1; Domain=preview.localhost"];
  response
    .writeHead(200, { "content-type": "text/html", "set-cookie": tossed, "clear-site-data": '"cookies"' })
    .end("<h1>hostile</h1>");
});

beforeAll(async () => {
  const port = await freePort();
  [idp, app] = await Promise.all([startIdentityProvider(`http://auth.preview.localhost:${port}`), startApp()]);
  gateway = await startGateway({ port, env: idp.env });
  const boxes = await Promise.all(
    [{ orgId: "acme" }, { orgId: "acme" }, {}].map((input) => connectSandbox(gateway, input)),
  );
  await boxes[0].expose({ port: app.port, label: "first" });
  await boxes[1].expose({ port: app.port, label: "second" });
  await boxes[2].expose({ port: await listenOn(hostile), label: "hostile", sharing: "public" });
  pinned = await boxes[2].expose({ port: app.port, sharing: "pin" });
  return () => Promise.all(boxes.map(({ connector }) => connector.stop()));
});
afterAll(() => Promise.all([gateway.stop(), app.stop(), idp.stop(), hostile.close()]));

async function signedIn(email, landing = APP_ANSWER) {
  const page = await newPage();
  await page.goto(`${gateway.origin("first")}/deep?x=1`);
  await page.getByRole("button", { name: email }).click();
  await page.getByText(landing).waitFor();
  return page;
}

test("one sign-in opens a second private preview with no prompt, until sign-out", async () => {
  const page = await signedIn("member@acme.example");
  expect(page.url()).toBe(`${gateway.origin("first")}/deep?x=1`);
  const { prompts } = idp;
  expect((await page.goto(gateway.origin("second"))).status()).toBe(200);
  expect(idp.prompts).toEqual(prompts);

  const other = await page.context().newPage();
  await other.goto(`${gateway.origin("auth")}/logout`);
  expect(await page.evaluate("fetch('/').then((answer) => answer.status)")).toBe(401);
});

test("a user of another org is refused, and can switch account", async () => {
  const page = await signedIn("outsider@globex.example", "You are signed in as outsider@globex.example");
  await page.getByRole("link", { name: "Switch account" }).click();
  await page.getByRole("button", { name: "member@acme.example" }).click();
  await page.getByText(APP_ANSWER).waitFor();
  expect(page.url()).toBe(`${gateway.origin("first")}/deep?x=1`);
});

test("the refusal page leads to sign-out", async () => {
  const page = await signedIn("outsider@globex.example", "No access");
  await page.getByRole("link", { name: "Sign out" }).click();
  await page.getByRole("button", { name: "Sign out" }).click();
  expect(await page.getByRole("heading", { name: "You are signed out" }).innerText()).toBe("You are signed out");
});

test("a hostile sibling cannot read, overwrite or ride the session", async () => {
  const page = await signedIn("member@acme.example");
  const victim = gateway.origin("first");
  await page.goto(gateway.origin("hostile"));
  const { prompts } = idp;
  app.requests.length = 0;
  app.lastSocket = undefined;

  const outcomes = await page.evaluate(async (target) => {
    for (const name of ["__Host-porthole", "__host-porthole", "\u2000__Host-porthole", "=__Host-porthole"]) {
      // biome-ignore lint/suspicious/noDocumentCookie: this is the hostile app
      document.cookie = `${name}=evil; Domain=preview.localhost; Path=/; Secure`;
    }
    const settled = (element) =>
      new Promise((resolve) => {
        for (const event of ["load", "open", "error"]) element.addEventListener(event, () => resolve(event));
      });
    const add = (tag, properties) => document.body.appendChild(Object.assign(document.createElement(tag), properties));
    await fetch(target, { method: "POST", credentials: "include", mode: "no-cors", body: "x" });
    await Promise.all(
      ["script", "img", "iframe"].map((tag) => settled(add(tag, { src: target, referrerPolicy: "no-referrer" }))),
    );
    const frame = add("iframe", { name: "sink" });
    add("form", { action: target, method: "post", target: "sink" }).submit();
    await settled(frame);
    return {
      fetch: await fetch(target, { credentials: "include" }).then(
        () => "read",
        () => "blocked",
      ),
      webSocket: await settled(new WebSocket(target.replace("http", "ws"))),
    };
  }, victim);
  await page.evaluate("Object.assign(document.forms[0], { target: '' }).submit()");
  await page.getByText("origin_refused").waitFor({ state: "attached" });

  expect(outcomes.fetch).toBe("blocked");
  expect(outcomes.webSocket).toBe("error");
  expect(app.requests).toEqual([]);
  expect(app.lastSocket).toBeUndefined();
  expect(cookiesSeenByHostile.join()).not.toMatch(/porthole/i);
  const back = await page.goto(victim);
  expect(back.status()).toBe(200);
  expect(back.request().redirectedFrom()).toBeNull();
  expect(idp.prompts).toEqual(prompts);
  expect(await back.text()).not.toContain("tossed");
});

test("the PIN form works from the keyboard, and announces a wrong PIN", async () => {
  const page = await newPage();
  await page.goto(`${pinned.url}/inner`);
  await page.getByLabel("PIN").fill(pinned.pin === "000000" ? "000001" : "000000");
  await page.keyboard.press("Enter");
  expect(await page.getByRole("alert").innerText()).toBe("That PIN is not right.");
  await page.waitForFunction("document.activeElement.id === 'pin'");
  await page.keyboard.type(`${pinned.pin}\n`);
  await page.getByText('"url":"/inner"').waitFor();
});
