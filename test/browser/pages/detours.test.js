// The waiting page and the PIN form: each ends at the page that was asked for.
import { describe, expect, test } from "vitest";
import { freePort } from "../../../scripts/lib/processes.mjs";
import { startSite } from "../../support/site.js";
import { expectUsable } from "../../support/usable.js";
import { startSite as startSiteAt } from "../../system/warming/site.js";
import { enterPin, heading, stagePerFile, wrongPin } from "./setup.js";

const stage = stagePerFile();

describe("the waiting page", () => {
  async function waitAt(path, options) {
    const [port, page] = await Promise.all([freePort(), stage.newPage(options)]);
    const { url } = await stage.box.expose({ port, sharing: "public" });
    await page.goto(url + path);
    await heading(page, "Waiting for the app");
    return { page, url, startApp: () => startSiteAt({ "*": "<h1>The app</h1>" }, port) };
  }

  test.each(["/#/dashboard", "/docs?v=2#install"])("at %s turns into the app, at that address", async (path) => {
    const { page, url, startApp } = await waitAt(path);
    await startApp();
    await heading(page, "The app");
    expect(page.url()).toBe(url + path);
  });

  test("turns into the app without scripts too", async () => {
    const { page, url, startApp } = await waitAt("/docs?v=2#install", { javaScriptEnabled: false });
    await startApp();
    await heading(page, "The app");
    expect(page.url().split("#")[0]).toBe(`${url}/docs?v=2`);
  });

  test("stays still while its details are open, and its button keeps the fragment", async () => {
    const { page, url, startApp } = await waitAt("/#/dashboard");
    await page.clock.install();
    await page.reload();
    await page.getByText("Details for the preview's owner").click();
    await page.clock.runFor(60_000);
    expect(await page.getByText("The port is closed").isVisible()).toBe(true);
    await expectUsable(page, "waiting");
    await startApp();
    await page.getByRole("link", { name: "Try again now" }).click();
    await heading(page, "The app");
    expect(page.url()).toBe(`${url}/#/dashboard`);
  });
});

describe("the PIN form", () => {
  const PATH = `/invoices?q=${"x".repeat(1100)}#/invoices/7`;

  async function openForm(options) {
    const [site, page] = await Promise.all([startSite(), stage.newPage(options)]);
    const { url, pin } = await stage.box.expose({ port: site.port, sharing: "pin" });
    const posts = [];
    page.on("request", (request) => request.method() === "POST" && posts.push(request.url()));
    await page.goto(url + PATH);
    return { page, url, pin, posts };
  }

  test("keeps path, query and fragment, also after a wrong PIN, by keyboard alone", async () => {
    const { page, url, pin } = await openForm();
    await expectUsable(page, "pin");
    await page.keyboard.type(`${wrongPin(pin)}\n`);
    await page.getByRole("alert").waitFor();
    await expectUsable(page, "pin-wrong");
    await page.keyboard.type(`${pin}\n`);
    await heading(page, "at /invoices");
    expect(page.url()).toBe(url + PATH);
  });

  test("after a wrong PIN, reload, Back and Forward show the form, and spend no guess", async () => {
    const { page, url, pin, posts } = await openForm();
    await enterPin(page, wrongPin(pin));
    await page.getByRole("alert").waitFor();
    await expect.poll(() => page.url()).toBe(url + PATH);
    await enterPin(page, wrongPin(pin));
    await expect.poll(() => posts).toHaveLength(2);
    await page.waitForLoadState();
    for (const move of ["goBack", "goForward", "reload"]) {
      await page[move]();
      await heading(page, "Enter the PIN");
    }
    expect(posts).toHaveLength(2);
  });

  test("without scripts, the address in the bar after a wrong PIN leads to the form, and on to the page", async () => {
    const { page, url, pin } = await openForm({ javaScriptEnabled: false });
    await enterPin(page, wrongPin(pin));
    await page.getByRole("alert").waitFor();
    await page.goto(page.url());
    await enterPin(page, pin);
    await heading(page, "at /invoices");
    expect(page.url()).toBe(url + PATH.split("#")[0]);
  });

  test("in a frame that may not hold it, offers a tab at the same address", async () => {
    const [site, page] = await Promise.all([startSite(), stage.newPage()]);
    const { url } = await stage.box.expose({ port: site.port, sharing: "pin" });
    const portal = await startSite({ "/": `<iframe src="${url}/a?b#c" width="360" height="500"></iframe>` });
    await page.goto((await stage.box.expose({ port: portal.port, sharing: "public" })).url);
    const opened = page.context().waitForEvent("page");
    await page.frameLocator("iframe").getByRole("link", { name: "Open in a new tab" }).click();
    const tab = await opened;
    await heading(tab, "Enter the PIN");
    expect(tab.url()).toBe(`${url}/a?b#c`);
  });
});
