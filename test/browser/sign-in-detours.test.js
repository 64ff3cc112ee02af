// Signing in and out over TLS, with a real provider, when the way is not straight.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startIdentityProvider } from "../../scripts/lib/identity-provider.mjs";
import { freePort } from "../../scripts/lib/processes.mjs";
import { startApp } from "../support/app.js";
import { browserPerFile } from "../support/browser.js";
import { startGatewayElsewhere } from "../support/elsewhere.js";
import { startSite } from "../support/site.js";
import { expectUsable } from "../support/usable.js";

const MEMBER = "member@acme.example";
const OUTSIDER = "outsider@globex.example";
const APP_ANSWER = '"method":"GET"';
const FRAGMENT = "#/invoices/7";
let gateway;
let idp;
let app;
const newPage = browserPerFile(() => gateway);

beforeAll(async () => {
  const port = await freePort();
  [idp, app] = await Promise.all([startIdentityProvider(`https://auth.elsewhere.test:${port}`), startApp()]);
  gateway = await startGatewayElsewhere({ port, env: idp.env, alsoReaches: "127.0.0.1" });
  const upstream = `http://127.0.0.1:${app.port}`;
  await gateway.sync([
    { label: "shop", sandboxID: "shop", port: 1, upstream, via: "direct", orgID: "acme", sharing: "org" },
  ]);
});
afterAll(() => Promise.all([gateway.stop(), app.stop(), idp.stop()]));

const addressWith = (queryLength) => `${gateway.origin("shop")}/deep?q=${"x".repeat(queryLength)}${FRAGMENT}`;
const heading = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();
const follow = (page, name) => page.getByRole("link", { name, exact: true }).click();
const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const providerAsks = (page) => heading(page, "Demo identity provider");

async function appOpens(page) {
  await page.getByText(APP_ANSWER).waitFor();
  return page.url();
}

/** A page at the provider's form, and every URL that it asks for. */
async function atProvider(address, options) {
  const page = await newPage(options);
  const requested = [];
  page.on("request", (request) => requested.push(request.url()));
  await page.goto(address, { waitUntil: "commit" });
  await providerAsks(page);
  return { page, requested };
}

async function signedIn(address = addressWith(1)) {
  const visit = await atProvider(address);
  await press(visit.page, MEMBER);
  await appOpens(visit.page);
  return visit;
}

test("a form that is sent after the sign-in has ended is not lost", async () => {
  const form = '<form method="post" action="/save"><textarea name="text"></textarea><button>Save</button></form>';
  const site = await startSite({ "/review": form });
  const upstream = `http://127.0.0.1:${site.port}`;
  await gateway.sync([{ label: "form", sandboxID: "form", port: 1, upstream, orgID: "acme", sharing: "org" }], "form");
  const { page } = await atProvider(`${gateway.origin("form")}/review`);
  await press(page, MEMBER);
  await page.locator("textarea").fill("typed");
  await page.context().clearCookies();
  await press(page, "Save");
  await heading(page, "Your form was not sent");
  await expectUsable(page, "form-login");

  const opened = page.context().waitForEvent("page");
  await follow(page, "Sign in");
  const tab = await opened;
  await press(tab, MEMBER);
  // This route does not translate, so the new tab has only the form's own page to open.
  await tab.locator("textarea").waitFor();
  expect(site.asked).not.toContain("/save");
  await press(page, "Back to your form");
  await expect.poll(() => page.locator("textarea").inputValue()).toBe("typed");
  await press(page, "Save");
  await heading(page, "at /save");
});

describe("the address that was asked for", () => {
  test.each([1100, 6000])(
    "survives with a query of %i characters, and the provider sees none of it",
    async (length) => {
      const { page, requested } = await atProvider(addressWith(length));
      expect(page.url()).not.toContain("#");
      await press(page, MEMBER);
      expect(await appOpens(page)).toBe(addressWith(length));

      const toProvider = requested.filter((url) => url.startsWith(idp.env.PORTHOLE_OIDC_ISSUER));
      expect(toProvider.join()).not.toContain("invoices");
      expect(Math.max(...toProvider.map((url) => url.length))).toBeLessThan(2048);
      expect(requested.map((url) => url.split("#")[0]).join()).not.toContain("invoices");
    },
  );

  test("survives a switch of account, also one that was cancelled at first", async () => {
    const { page } = await atProvider(addressWith(6000));
    await press(page, OUTSIDER);
    await heading(page, "No access with this account");
    await expectUsable(page, "signin-wrong-account");
    await follow(page, "Switch account");
    await follow(page, "Cancel");
    await follow(page, "Use another account");
    await press(page, MEMBER);
    expect(await appOpens(page)).toBe(addressWith(6000));
  });

  test("keeps its query without script", async () => {
    const { page } = await atProvider(addressWith(1100), { javaScriptEnabled: false });
    expect(page.url()).not.toContain("#");
    await follow(page, "Cancel");
    await follow(page, "Try again");
    await press(page, MEMBER);
    expect(await appOpens(page)).toBe(addressWith(1100).replace(FRAGMENT, ""));
  });

  test("is kept by a page that Back does not land on", async () => {
    const page = await newPage();
    await page.goto(gateway.origin("auth"));
    await page.goto(addressWith(1), { waitUntil: "commit" });
    await providerAsks(page);
    await page.goBack();
    await heading(page, "You are not signed in");
    await expectUsable(page, "signin-nobody");
  });

  test("is kept and restored by pages that have a button, should they stall", async () => {
    const page = await newPage();
    const stall = (route) => route.fulfill({ status: 204 });
    await page.route(/\/auth\?/, stall, { times: 1 });
    await page.route(/__mitos_auth\/cb/, stall, { times: 1 });
    for (const [name, arrive] of [
      ["signin-leaving", () => page.goto(addressWith(1), { waitUntil: "commit" })],
      ["signin-returning", () => press(page, MEMBER)],
    ]) {
      await Promise.all([page.waitForEvent("requestfailed"), arrive()]);
      await expectUsable(page, name);
      await follow(page, "Continue");
    }
    expect(await appOpens(page)).toBe(addressWith(1));
  });
});

describe("a sign-in that does not finish", () => {
  test("can be tried again after it was cancelled", async () => {
    const { page } = await atProvider(addressWith(6000));
    await follow(page, "Cancel");
    await heading(page, "Sign-in did not finish");
    await expectUsable(page, "signin-cancelled");
    await page.reload();
    await follow(page, "Try again");
    await press(page, MEMBER);
    expect(await appOpens(page)).toBe(addressWith(6000));
  });

  test.each([
    ["callback", "/auth/callback?", "You are already signed in"],
    ["grant", "/__mitos_auth/cb?", "This sign-in is over"],
  ])("goes on without a question from a spent %s", async (name, path, title) => {
    const { page, requested } = await signedIn();
    const spent = requested.find((url) => url.includes(path)).split("#")[0];
    const { prompts } = idp;
    await page.goto(name === "grant" ? spent + FRAGMENT : spent);
    await heading(page, title);
    await expectUsable(page, `signin-spent-${name}`);
    await follow(page, "Continue");
    expect(await appOpens(page)).toBe(addressWith(1));
    expect(idp.prompts).toBe(prompts);
  });

  test("offers its own tab a way on when the cookies are gone, and another browser none", async () => {
    const { page } = await atProvider(addressWith(1));
    await page.context().clearCookies({ domain: "auth.elsewhere.test" });
    await press(page, MEMBER);
    await heading(page, "Sign-in did not finish");

    const stranger = await newPage();
    await stranger.goto(page.url());
    expect(await stranger.getByRole("link").count()).toBe(0);
    await expectUsable(stranger, "signin-other-browser");

    await follow(page, "Try again");
    expect(await appOpens(page)).toBe(addressWith(1));
  });
});

describe("signing out", () => {
  async function signOutInNewTab(page) {
    const account = await page.context().newPage();
    await account.goto(gateway.origin("auth"));
    await press(account, "Sign out");
    await heading(account, "You are signed out");
    return account;
  }

  test("has the provider ask again, and a reload or Back ends no later sign-in", async () => {
    const { page } = await signedIn();
    const account = await signOutInNewTab(page);
    await expectUsable(account, "signin-signed-out");

    await page.reload({ waitUntil: "commit" });
    await press(page, MEMBER);
    expect(await appOpens(page)).toBe(addressWith(1));

    await account.reload();
    await account.getByText(`signed in as ${MEMBER}`).waitFor();
    await expectUsable(account, "signin-signed-in");
    await account.goBack();
    await heading(account, "You are signed in");
  });

  test("is not undone by an earlier request to the provider", async () => {
    const { page, requested } = await signedIn();
    await signOutInNewTab(page);
    await page.goto(requested.find((url) => url.includes("/auth?")));
    await heading(page, "This sign-in is over");
    await follow(page, "Try again");
    await providerAsks(page);
  });

  test("of the console has the provider ask again too", async () => {
    const { page } = await signedIn();
    await page.goto(gateway.origin("console"));
    await press(page, "Sign out");
    await page.waitForURL(/\/login/);
    await page.goto(addressWith(1), { waitUntil: "commit" });
    await providerAsks(page);
  });
});
