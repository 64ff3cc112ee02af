import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { connectSocket, send } from "../../support/http.js";
import { gateway, gatewayPerFile } from "../../support/per-file.js";
import { startVite } from "../../support/vite.js";
import { hintsOf, MODULE, openSandbox } from "./setup.js";

gatewayPerFile();

const FILES = {
  "main.js": 'import "./a.js"; import "./style.css";',
  "a.js": 'import answer from "dependency"; console.log(answer);',
  "style.css": "h1 { color: red }",
  "node_modules/dependency/package.json": '{ "name": "dependency", "main": "index.js" }',
  "node_modules/dependency/index.js": "module.exports = 42;",
};

test("a Vite app's first visitor is told of its modules, and each of them loads", async () => {
  const [box, vite] = await Promise.all([openSandbox(gateway), startVite()]);
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(vite.root, name)), { recursive: true });
    writeFileSync(join(vite.root, name), text);
  }
  const { url } = await box.share(vite.port);

  // Each look is a visit, for which the walk pauses. So they are further apart than that pause.
  await expect.poll(() => hintsOf(url), { interval: 3000, timeout: 40_000 }).toContain("/a.js");
  const hints = await hintsOf(url);
  expect(hints).toContain("/style.css");
  expect(hints).toContainEqual(expect.stringMatching(/deps\/dependency\.js\?v=/));
  for (const path of hints) expect((await send(url + path, { headers: MODULE })).status, path).toBe(200);
});

test("an error that the walk has caused is not kept for the first visitor", async () => {
  const [box, vite] = await Promise.all([openSandbox(gateway), startVite()]);
  writeFileSync(join(vite.root, "main.js"), 'import "./a.js";');
  writeFileSync(join(vite.root, "a.js"), 'import "./missing.js";');
  const { url } = await box.share(vite.port);
  await expect.poll(() => hintsOf(url), { interval: 3000, timeout: 40_000 }).not.toEqual([]);

  const socket = await connectSocket(url, { protocols: ["vite-hmr"] });
  expect(JSON.parse(await socket.next()).type).toBe("connected");
  // Vite sends what it has kept before anything else, and answers this with a custom message.
  socket.send(JSON.stringify({ type: "custom", event: "vite:invoke", data: { id: "send:1", name: "none", data: [] } }));
  expect(JSON.parse(await socket.next()).type).toBe("custom");
  socket.close();
});
