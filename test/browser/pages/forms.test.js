// A form that the app does not answer: the visitor learns whether it arrived, and loses nothing.
import http from "node:http";
import { describe, expect, onTestFinished, test } from "vitest";
import { freePort, listenOn } from "../../../scripts/lib/processes.mjs";
import { startSite } from "../../support/site.js";
import { expectUsable } from "../../support/usable.js";
import { enterPin, heading, stagePerFile } from "./setup.js";

const stage = stagePerFile();
const TYPED = "a long and careful review";
const FORM = `<!doctype html><h1>Review</h1><form method="post" action="/save"><textarea name="text"></textarea><button>Save</button></form>`;

/** An app with a form at every path. `saved` has the bodies that it has been sent. */
async function startFormApp() {
  const app = { saved: [], answer: (response) => response.end("<h1>Saved</h1>") };
  const server = http.createServer(async (request, response) => {
    response.setHeader("content-type", "text/html");
    if (request.method !== "POST") return response.end(FORM);
    app.saved.push(new URLSearchParams(Buffer.concat(await request.toArray()).toString()).get("text"));
    app.answer(response);
  });
  app.port = await listenOn(server, await freePort());
  app.stop = () => void server.close().closeAllConnections();
  app.start = () => listenOn(server, app.port);
  onTestFinished(app.stop);
  return app;
}

const save = (page) => page.getByRole("button", { name: "Save" }).click();

async function goBackAndSave(page) {
  await page.getByRole("button", { name: "Back to your form" }).click();
  await heading(page, "Review");
  await expect.poll(() => page.locator("textarea").inputValue()).toBe(TYPED);
  await save(page);
  await heading(page, "Saved");
}

/** Fills in the form, and sends it once `meanwhile` has happened. */
async function sendAfter(page, meanwhile) {
  await page.locator("textarea").fill(TYPED);
  await meanwhile();
  await save(page);
}

describe("after the session has ended", () => {
  test("on the link tier, the link lets the visitor back in, and the text is still there", async () => {
    const [app, page] = await Promise.all([startFormApp(), stage.newPage()]);
    const { shareUrl } = await stage.box.expose({ port: app.port });
    await page.goto(`${shareUrl}/reviews/7`);
    await sendAfter(page, () => page.context().clearCookies());
    await heading(page, "Your form was not sent");
    expect(await page.content()).not.toContain("careful");
    await expectUsable(page, "form-link");

    await (await page.context().newPage()).goto(shareUrl);
    expect(app.saved).toEqual([]);
    await goBackAndSave(page);
    expect(app.saved).toEqual([TYPED]);
  });

  test("on the pin tier, a button leads to the PIN, even where the form's page is open to all", async () => {
    const [app, page] = await Promise.all([startFormApp(), stage.newPage()]);
    const { url, pin } = await stage.box.expose({ port: app.port, sharing: "pin", openPaths: ["/"] });
    await page.goto(url);
    await sendAfter(page, () => undefined);
    await heading(page, "Your form was not sent");
    await expectUsable(page, "form-pin");

    const opened = page.context().waitForEvent("page");
    await page.getByRole("link", { name: "Enter the PIN" }).click();
    const tab = await opened;
    await enterPin(tab, pin);
    await heading(tab, "You are back in");
    await expectUsable(tab, "back-in");
    await goBackAndSave(page);
    expect(app.saved).toEqual([TYPED]);
  });

  test("going back before the visitor is in again brings a warning first", async () => {
    const [app, page] = await Promise.all([startFormApp(), stage.newPage()]);
    await page.goto((await stage.box.expose({ port: app.port })).shareUrl);
    await sendAfter(page, () => page.context().clearCookies());
    await page.getByRole("button", { name: "Back to your form" }).click();
    await page.getByText("You are not back in yet").waitFor();
    await expectUsable(page, "form-not-yet");
    await page.getByRole("button", { name: "Back to your form" }).click();
    await heading(page, "Review");
  });

  test("in a frame of a listed site, the visitor is not sent to a tab, whose session would not count there", async () => {
    const [app, portal, page] = await Promise.all([startFormApp(), startSite(), stage.newPage()]);
    const outer = await stage.box.expose({ port: portal.port, sharing: "public" });
    const { shareUrl } = await stage.box.expose({ port: app.port, embedOrigins: [outer.url] });
    portal.files["/"] = `<iframe src="${shareUrl}" width="400" height="600"></iframe>`;
    await page.goto(outer.url);
    const frame = page.frameLocator("iframe");
    await sendAfter(frame, () => page.context().clearCookies());
    await frame.getByText("reload the whole page").waitFor();
    await frame.getByRole("button", { name: "Back to your form" }).click();
    await expect.poll(() => frame.locator("textarea").inputValue()).toBe(TYPED);
  });

  test("a reload sends nothing, even once the visitor is back in", async () => {
    const [app, page] = await Promise.all([startFormApp(), stage.newPage()]);
    const { shareUrl } = await stage.box.expose({ port: app.port });
    await page.goto(shareUrl);
    await sendAfter(page, () => page.context().clearCookies());
    await heading(page, "Your form was not sent");
    await (await page.context().newPage()).goto(shareUrl);
    await page.reload();
    await heading(page, "Review");
    expect(app.saved).toEqual([]);
  });

  test("without scripts, the page has no button that does nothing", async () => {
    const [app, page] = await Promise.all([startFormApp(), stage.newPage({ javaScriptEnabled: false })]);
    await page.goto((await stage.box.expose({ port: app.port })).shareUrl);
    await sendAfter(page, () => page.context().clearCookies());
    await heading(page, "Your form was not sent");
    expect(await page.getByRole("button").count()).toBe(0);
  });
});

const TRANSPORTS = {
  "a tunnel": async (port) => (await stage.box.expose({ port, sharing: "public" })).url,
  async "a direct route"(port) {
    const label = `direct-${port}`;
    const route = { label, sandboxID: label, port, sharing: "public", upstream: `http://127.0.0.1:${port}` };
    await stage.gateway.sync([route], label);
    return stage.gateway.origin(label);
  },
};

test("a form for an app that is down was not sent, and can be sent once it is up", async () => {
  const [app, page] = await Promise.all([startFormApp(), stage.newPage()]);
  await page.goto(await TRANSPORTS["a tunnel"](app.port));
  await sendAfter(page, app.stop);
  await heading(page, "Your form was not sent");
  await expectUsable(page, "form-down");
  await app.start();
  await goBackAndSave(page);
  expect(app.saved).toEqual([TYPED]);
});

describe.each(Object.entries(TRANSPORTS))("through %s", (_, publish) => {
  test("a form that the app takes and then drops may have been saved, and a reload does not repeat it", async () => {
    const [app, page] = await Promise.all([startFormApp(), stage.newPage()]);
    app.answer = (response) => response.destroy();
    await page.goto(await publish(app.port));
    await sendAfter(page, () => undefined);
    await heading(page, "Your form may have been saved");
    await expectUsable(page, "form-maybe");
    await page.reload();
    await heading(page, "Review");
    expect(app.saved).toEqual([TYPED]);
  });
});

test("a form for a preview that has been revoked was not sent", async () => {
  const [app, page] = await Promise.all([startFormApp(), stage.newPage()]);
  const { id, shareUrl } = await stage.box.expose({ port: app.port });
  await page.goto(shareUrl);
  await sendAfter(page, () => stage.gateway.api("DELETE", `/v1/previews/${id}`));
  await heading(page, "Your form was not sent");
  await page.getByText("has ended").waitFor();
  await expectUsable(page, "form-ended");
  expect(app.saved).toEqual([]);
});
