import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startCli } from "../../scripts/lib/processes.mjs";
import { browserPerFile } from "../support/browser.js";
import { scratch, startGateway } from "../support/gateway.js";
import { expectUsable } from "../support/usable.js";

const MARKUP = `<img src=x onerror=alert(1)> "#1" & 100%.txt`;
const LONG = `${"report-".repeat(20)}final.txt`;
const folder = scratch();
const newPage = browserPerFile();
let gateway;
let share;
let link;

beforeAll(async () => {
  mkdirSync(join(folder, "site"));
  for (const name of [MARKUP, LONG, ".env"]) writeFileSync(join(folder, name), "text");
  writeFileSync(
    join(folder, "site/index.html"),
    '<!doctype html><h1></h1><script type="module" src="app.js"></script>',
  );
  gateway = await startGateway();
  share = startCli(["share", folder], { env: gateway.env, cli: "dist/porthole-connector.mjs" });
  [link] = await share.waitFor(/http:\S+\/exposed\/\S+(?=\n)/);
});
afterAll(async () => {
  await share.stop();
  await gateway.stop();
});

test("a folder without an index page is a list, whose names stay text and lead to their files", async () => {
  const page = await newPage();
  await page.goto(link);
  expect(await page.getByRole("link").allTextContents()).toEqual(["site/", MARKUP, LONG]);
  await expectUsable(page, "folder-list");
  await page.getByRole("link", { name: MARKUP }).click();
  await expect.poll(() => page.locator("body").textContent()).toBe("text");
});

test("a site in a shared folder runs, and shows an edit at the next reload", async () => {
  const build = (text) => writeFileSync(join(folder, "site/app.js"), `document.body.firstChild.append("${text}");`);
  build("one");
  const page = await newPage();
  await page.goto(link);
  await page.goto(new URL("/site", link).href);
  expect(await page.locator("h1").textContent()).toBe("one");
  build("two");
  await page.reload();
  expect(await page.locator("h1").textContent()).toBe("two");
});
