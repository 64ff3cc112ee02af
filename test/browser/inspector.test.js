import { afterAll, beforeAll, expect, test } from "vitest";
import { startCli } from "../../scripts/lib/processes.mjs";
import { startApp } from "../support/app.js";
import { browserPerFile } from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { FETCH, send } from "../support/http.js";
import { startSite } from "../support/site.js";
import { connectSandbox } from "../support/tunnel.js";

const MARKUP = '<img src=x onerror="document.title=1">';
const newPage = browserPerFile();
let gateway;
let app;
let share;
let link;
let address;
beforeAll(async () => {
  [gateway, app] = await Promise.all([startGateway(), startApp()]);
  share = startCli(["share", `${app.port}`, "--open-path", "/hook"], { env: gateway.env });
  [, address] = await share.waitFor(/Inspector: (\S+)/);
  [link] = await share.waitFor(/http:\S+(?=\n)/);
});
afterAll(() => share.stop().then(() => Promise.all([gateway.stop(), app.stop()])));

test("the page shows requests and problems as they come, as text, and replays and copies one", async () => {
  const page = await newPage({ permissions: ["clipboard-read", "clipboard-write"] });
  const complaints = [];
  page.on("console", (message) => complaints.push(message.text()));
  await page.goto(address);
  await page.getByText("None yet").waitFor();
  const headers = { "x-note": MARKUP, "x-hub-signature": "sha1=hunter2" };
  await send(`${new URL(link).origin}/hook`, { method: "POST", headers, body: MARKUP });
  await send(`${link}/reply?status=500`);
  await send(`${link}/__porthole/problems`, {
    method: "POST",
    headers: FETCH,
    body: JSON.stringify(["/", "error", MARKUP, ""]),
  });

  await page.getByRole("button", { name: "/hook" }).click();
  await page.locator("#problems").getByText(MARKUP).waitFor();
  await page.getByRole("button", { name: "Copy as curl" }).click();
  await page.getByText("Copied, but it is not the whole request").waitFor();
  expect(await page.evaluate(() => navigator.clipboard.readText())).toMatch(/^curl .*\/hook'[\s\S]*--data-raw '<img/);
  await page.getByRole("button", { name: "Replay", exact: true }).click();
  await page.getByText("a replay of 1").waitFor();
  expect(app.requests.filter(({ headers }) => headers["x-hub-signature"] === "sha1=hunter2")).toHaveLength(2);
  expect(await page.locator("img").count()).toBe(0);
  expect(await page.content()).not.toContain("hunter2");
  expect(complaints).toEqual([]);

  await page.getByLabel("Failed only").check();
  await expect.poll(() => page.locator(".row").allInnerTexts()).toEqual([expect.stringContaining("/reply")]);
});

test("no other page can read the inspector, frame it or make it replay, even one that knows its address", async () => {
  const site = await startSite();
  const page = await newPage();
  await send(`${link}/once`, { method: "POST" });
  const [{ id }] = (await send(`${address}requests`)).json.items;
  await page.goto(`http://127.0.0.1:${site.port}`);
  const read = await page.evaluate(
    async ([address, id]) => {
      await fetch(`${address}requests/${id}/replay`, { method: "POST", mode: "no-cors" }).catch(() => {});
      const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: address }));
      await new Promise((resolve) => frame.addEventListener("load", resolve));
      return fetch(`${address}requests`).then(
        () => "read",
        () => "blocked",
      );
    },
    [address, id],
  );
  expect(read).toBe("blocked");
  expect(await page.frames()[1].locator("#requests").count()).toBe(0);
  expect(app.requests.filter(({ url }) => url === "/once")).toHaveLength(1);
});

test("the inspector refuses a preview of its port, a rebound name, and whoever lacks its secret", async ({
  onTestFinished,
}) => {
  const { port, pathname, origin } = new URL(address);
  const box = await connectSandbox(gateway);
  onTestFinished(() => box.connector.stop());
  const { shareUrl } = await box.expose({ port: Number(port) });
  for (const [url, status] of [
    [`${shareUrl}${pathname}requests`, 403],
    [`http://rebound.example:${port}${pathname}requests`, 403],
    [`${origin}/requests`, 404],
    [origin, 404],
  ]) {
    const answer = await send(url);
    expect(answer.status, url).toBe(status);
    expect(answer.text, url).not.toContain(pathname);
  }
});
