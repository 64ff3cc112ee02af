// The search of an app's code, on what real dev servers make of it, and the advice under `porthole share`.
import { symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startCli } from "../../../scripts/lib/processes.mjs";
import { problemOf } from "../../../src/core/api/problem-report.ts";
import { cluesInDocument, cluesInScript } from "../../../src/node/connector/problems/code/clues.ts";
import { causesPerFile } from "../../support/causes.js";
import { startSite } from "../../support/site.js";
import { startVite } from "../../support/vite.js";

const stage = causesPerFile();
const API = "http://localhost:8000";

test("a Vite and React app has no problem until its worker calls the address in its settings", async () => {
  const api = await startSite({ "/cart.json": '"tea"' });
  const vite = await startVite((root) => {
    const write = (name, text) => writeFileSync(join(root, name), text);
    symlinkSync(resolve("node_modules"), join(root, "node_modules"));
    write("vite.config.mjs", 'export default { cacheDir: ".vite" }');
    write(".env", `VITE_API=${api.url}`);
    write("worker.js", 'fetch(import.meta.env.VITE_API + "/cart.json").finally(() => postMessage("Worker done"))');
    write(
      "main.js",
      `import { createElement } from "react"; import { createRoot } from "react-dom/client";
      const base = location.hostname === "localhost" ? "${api.url}" : import.meta.env.VITE_API;
      const cart = await (await fetch(base + "/cart.json")).json();
      const onClick = () => {
        new Worker(new URL("./worker.js", import.meta.url), { type: "module" }).onmessage = ({ data }) => document.body.append(data);
      };
      createRoot(document.querySelector("h1")).render(createElement("button", { onClick }, cart));`,
    );
  });
  const [agent, page] = await Promise.all([stage.newAgent(), stage.newPage()]);
  await page.goto((await agent.expose({ port: vite.port, companions: [api.port] })).shareUrl);
  await page.getByText("tea").waitFor();
  expect(await agent.problems()).toEqual([]);
  await page.getByText("tea").click();
  await page.getByText("Worker done").waitFor();
  expect((await agent.onlyProblem("worker_calls_localhost")).untrusted.source).toContain("/worker.js:");
});

test("under share -- COMMAND --keep, the port is added as the fix says, and the link stays valid", async () => {
  const api = await startSite({ "/cart.json": '"tea"' });
  const html = `<body><script>fetch("${api.url}/cart.json").then((r) => r.json()).then((cart) => document.body.append(cart))</script>`;
  const server = `require("http").createServer((_, r) => r.setHeader("content-type", "text/html").end(${JSON.stringify(html)})).listen(0, "127.0.0.1")`;
  async function share(...flags) {
    const args = ["share", "--label", "kept", "--keep", ...flags, "--", process.execPath, "-e", server];
    const run = startCli(args, { env: stage.gateway.env });
    onTestFinished(() => run.stop());
    await run.waitFor(/^Sharing /m);
    return run;
  }
  const [first, page] = await Promise.all([share(), stage.newPage()]);
  const [link] = /https:\S+/.exec(first.output);
  await page.goto(link);
  const [, flag, port] = await first.waitFor(
    /again with (\S+) (\d+) before the --\. With --keep, the link stays valid/,
  );
  await first.stop();
  await share(flag, port, "--move");
  await page.goto(link);
  await page.getByText("tea").waitFor();
});

test("a call to another port of the page's host wants that port, also where the public origin has none", () => {
  const origin = "https://shop.example.com";
  const report = [`${origin}/`, "fetch", `${origin}:8000/cart`, ""];
  expect(problemOf(report, { origin, port: 5173, companions: [] })).toMatchObject({ wantedPort: 8000 });
});

test("a failed call to a path is named by the app's address, as its later success is", () => {
  const ports = { origin: "https://shop.example.com", port: 5173, companions: [] };
  expect(problemOf([`${ports.origin}/`, "fetch", "/cart", ""], ports).url).toBe("http://localhost:5173/cart");
});

const kindsOf = (clues) => clues.map(({ kind }) => kind).filter((kind) => kind !== "literal" && kind !== "address");

test.each([
  ["hostTest", `if (window.location.hostname !== 'localhost') {\n  return "";\n}\nreturn '${API}';`],
  ["hostTest", `const a="localhost"===location.hostname?\`${API}\`:"/api"`],
  ["hostTest", `location.port === "5173" ? "${API}" : ""`],
  ["portSwap", 'window.location.origin.replace(/:\\d+$/, ":8000")'],
  ["navigation", `window.location.assign(\`${API}/login?next=\${next}\`)`],
  ["navigation", `eval(__webpack_require__.ts("window.location = \\"${API}\\";\\n"));`],
  ["message", `parent.postMessage(JSON.stringify({ a, b }), { targetOrigin: "${API}" })`],
  ["senderTest", `if (event.origin !== "${API}") return`],
  ["call", `new WebSocket("ws://127.0.0.1:8000")`],
  ["mock", `import "msw"; rest.post(\`\${API_URL}/cart\`, async (request) => {})`],
  ["storeFirst", "workbox.precacheAndRoute([])"],
])("%s: %s", async (kind, code) => {
  expect(kindsOf(await cluesInScript(code, true))).toEqual([kind]);
});

test.each([
  `// fetch("${API}")`,
  `/* location.href = "${API}" */`,
  `const example = "opener.postMessage(x, '${API}')"`,
  `"[project]/node_modules/x/index.js [app-client] (ecmascript)", (() => {\nfetch("${API}")`,
  `// node_modules/x/index.js\nfetch("${API}")`,
  `if (event.origin !== location.origin && event.origin !== "${API}") return`,
  `import "msw"; this.http.get("${API}", (x) => x)`,
  'addEventListener("fetch", (e) => e.request.mode === "navigate" || e.respondWith(caches.match(e.request)))',
])("no clue: %s", async (code) => {
  expect(kindsOf(await cluesInScript(code, true))).toEqual([]);
});

test("a page's text and data are no code", async () => {
  const code = `location.href = "${API}"`;
  expect(await cluesInDocument(`<pre>${code}</pre><script type="text/plain">${code}</script>`)).toEqual([]);
});
