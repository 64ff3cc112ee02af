// Changes to a dev server's files that a cache could hide. The comparison generates many more.
import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { inChromium } from "../support/browser.js";
import { startSite } from "../support/site.js";
import { startVite } from "../support/vite.js";
import { stagePerFile } from "./pages/setup.js";

const stage = stagePerFile();

/** Makes a body large enough for the gateway to keep. */
const FILLER = "words ".repeat(500);

async function openAsNewVisitor({ shareUrl }) {
  const page = await stage.newPage();
  await page.goto(shareUrl);
  return page;
}

test("an edit to a file in Vite's public folder shows after a reload that got a 304", async () => {
  const write = (root, text) => writeFileSync(join(root, "public/data.json"), JSON.stringify({ text, FILLER }));
  const vite = await startVite((root) => {
    mkdirSync(join(root, "public"));
    write(root, "before");
    // A browser that loses Vite's `no-cache` takes an old file to be fresh for a long time.
    utimesSync(join(root, "public/data.json"), new Date("2024-01-01"), new Date("2024-01-01"));
  });
  const page = await openAsNewVisitor(await stage.box.expose({ port: vite.port, sharing: "link" }));
  const fetchText = () => page.evaluate(async () => (await (await fetch("/data.json")).json()).text);
  expect(await fetchText()).toBe("before");
  await page.reload();
  expect(await fetchText()).toBe("before");

  write(vite.root, "after");
  await page.reload();
  expect(await fetchText()).toBe("after");
});

describe("behind a server like Python's http.server, a script that is replaced by an older one", () => {
  /** It sends only a date, and says 304 unless the file is newer than the visitor's copy. */
  function scriptFile(title, modified) {
    return ({ headers }, response) => {
      if (new Date(modified) <= new Date(headers["if-modified-since"])) return response.writeHead(304).end();
      response.setHeader("last-modified", new Date(modified).toUTCString());
      response.end(`document.title = "${title}"; // ${FILLER}`);
    };
  }

  async function visitThenReplace() {
    const site = await startSite({
      "/": '<!doctype html><script src="/app.js"></script>',
      "/app.js": scriptFile("first", "2024-06-01"),
    });
    const preview = await stage.box.expose({ port: site.port, sharing: "link" });
    const page = await openAsNewVisitor(preview);
    expect(await page.title()).toBe("first");
    site.files["/app.js"] = scriptFile("restored", "2024-01-01");
    return { preview, page };
  }

  test("reaches a new visitor", async () => {
    const { preview } = await visitThenReplace();
    const page = await openAsNewVisitor(preview);
    expect(await page.title()).toBe("restored");
  });

  test.runIf(inChromium)("comes with a forced reload", async () => {
    const { page } = await visitThenReplace();
    const devtools = await page.context().newCDPSession(page);
    await Promise.all([page.waitForEvent("load"), devtools.send("Page.reload", { ignoreCache: true })]);
    expect(await page.title()).toBe("restored");
  });
});
