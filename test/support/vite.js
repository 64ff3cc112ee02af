import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished } from "vitest";
import { freePort, start } from "../../scripts/lib/processes.mjs";
import { scratch } from "./gateway.js";
import { send } from "./http.js";

/** A real Vite dev server with no configuration. `addFiles` gets its folder before it starts. */
export async function startVite(addFiles) {
  const root = scratch();
  const write = (text) =>
    writeFileSync(
      join(root, "main.js"),
      `document.querySelector("h1").textContent = "${text}"; import.meta.hot.accept();`,
    );
  writeFileSync(join(root, "index.html"), '<!doctype html><h1></h1><script type="module" src="/main.js"></script>');
  write("before");
  addFiles?.(root);
  const port = await freePort();
  const vite = start(
    process.execPath,
    [resolve("node_modules/vite/bin/vite.js"), "--host", "127.0.0.1", "--port", port],
    { cwd: root },
  );
  onTestFinished(() => vite.stop());
  await vite.waitFor(/ready in/);

  let edited = false;

  /** Until its watcher has seen the edit, Vite serves the old module, and tells no page that has yet to connect. */
  async function undoEdit() {
    write("before");
    await expect.poll(async () => (await send(`http://127.0.0.1:${port}/main.js`)).text).toContain('"before"');
  }

  /** Opens the app, edits it, and sees the edit arrive without a page load. */
  async function expectHotReload(page, url) {
    if (edited) await undoEdit();
    const socket = page.waitForEvent("websocket");
    const connected = page.waitForEvent("console", (message) => message.text().includes("[vite] connected"));
    await page.goto(url);
    await Promise.all([connected, page.getByText("before").waitFor()]);
    // Vite falls back to its own port when the gateway's socket fails, which would prove nothing.
    const viaGateway = await socket;
    expect(new URL(viaGateway.url()).host).toEqual(new URL(url).host);
    expect(viaGateway.isClosed()).toBe(false);
    await page.evaluate("window.sameDocument = true");
    write("after");
    edited = true;
    await page.getByText("after").waitFor();
    expect(await page.evaluate("window.sameDocument")).toBe(true);
  }
  return { port, root, expectHotReload };
}
