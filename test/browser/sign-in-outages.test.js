// What takes a clock that moves, or a provider that breaks on cue.
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { startApp } from "../support/app.js";
import { browserPerFile } from "../support/browser.js";
import { startGatewayWithClock } from "../support/clock.js";
import { startScriptedProvider } from "../support/scripted-provider.js";
import { expectUsable } from "../support/usable.js";

const newPage = browserPerFile();
let gateway;
let idp;
let app;
let address;

beforeAll(async () => {
  [app, idp] = await Promise.all([startApp(), startScriptedProvider()]);
  gateway = await startGatewayWithClock({ env: idp.env });
  await gateway.api("POST", "/v1/sandboxes", { id: "box", orgId: "acme" });
  const input = { port: 80, upstream: `http://127.0.0.1:${app.port}`, sharing: "org" };
  const { url } = (await gateway.api("POST", "/v1/sandboxes/box/previews", input)).json;
  address = `${url}/deep?q=${"x".repeat(6000)}#/invoices/7`;
});
afterAll(() => Promise.all([gateway.stop(), app.stop(), idp.stop()]));
beforeEach(() => void idp.reset());

function sendBack(response, { query }, answer) {
  response.writeHead(302, { location: `${query.get("redirect_uri")}?${answer}&state=${query.get("state")}` }).end();
}

async function failingWith(title) {
  const page = await newPage();
  await page.goto(address, { waitUntil: "commit" });
  await page.getByRole("heading", { name: title }).waitFor();
  return page;
}

async function addressAfterRetry(page) {
  idp.reset();
  await page.getByRole("link", { name: "Try again" }).click();
  await page.getByText('"method":"GET"').waitFor();
  return page.url();
}

test("a sign-in that took over 10 minutes starts again", async () => {
  // The clock starts behind, so that it agrees with the provider's in the end.
  await gateway.moveClock(-601);
  idp.faults["/authorization"] = (response, call) =>
    gateway.moveClock(601).then(() => sendBack(response, call, "code=late"));
  const page = await failingWith("Sign-in took too long");
  expect(idp.callsTo("/token")).toEqual([]);
  await expectUsable(page, "signin-slow");
  expect(await addressAfterRetry(page)).toBe(address);
});

test("the provider's own words about an error are not shown", async () => {
  idp.faults["/authorization"] = (response, call) =>
    sendBack(response, call, "error=invalid_scope&error_description=Call+this+number");
  const page = await failingWith("Sign-in did not finish");
  expect(await page.content()).not.toContain("this number");
  await expectUsable(page, "signin-failed");
  expect(await addressAfterRetry(page)).toBe(address);
});

test.each(["/.well-known/openid-configuration", "/token"])(
  "a provider that is down at %s is waited out",
  async (path) => {
    await gateway.moveClock(6);
    idp.faults[path] = (response) => response.writeHead(503).end();
    const page = await failingWith("Sign-in is unavailable");
    await expectUsable(page, "signin-down");
    expect(await addressAfterRetry(page)).toBe(address);
  },
);
