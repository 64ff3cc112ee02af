// The app does not build, or a file of it is missing: found by the check before handover, and by visitors.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePort } from "../../../scripts/lib/processes.mjs";
import { causesPerFile } from "../../support/causes.js";
import { cli } from "../../support/gateway.js";
import { connectMcp, overStdio } from "../../support/mcp.js";
import { startSite } from "../../support/site.js";
import { startVite } from "../../support/vite.js";
import { startSite as startSiteOn } from "../../system/warming/site.js";

const stage = causesPerFile();
const missing = (_, response) => response.writeHead(404).end();
const asHtml = (_, response) => response.writeHead(200, { "content-type": "text/html" }).end("<!doctype html>");
const moduleTag = '<script type="module" src="/main.js"></script>';
const causesOf = ({ check }) => check.problems.map(({ cause }) => cause);

test("the check names each fault, and the list sees it mended with no visitor", async () => {
  const agent = await stage.newAgent();
  const wanted = await freePort();
  const FAULTS = [
    [
      "missing_module",
      { "/main.js": 'import "./a.js"', "/a.js": 'import "./b.js"', "/b.js": missing },
      { "/main.js": "" },
    ],
    ["missing_module", { "/main.js": missing }, { "/main.js": "" }],
    ["failed_asset", { "/": '<img src="/a.svg">', "/a.svg": missing }, { "/": '<img src="/b.svg">' }],
    ["html_for_file", { "/main.js": asHtml }, { "/main.js": "" }],
    ["html_for_file", { "/": '<link rel="stylesheet" href="/a.css">', "/a.css": asHtml }, { "/a.css": "" }],
    ["missing_export", { "/main.js": 'import { a } from "./a.js"' }, { "/a.js": "export const a = 1" }],
    ["compile_error", { "/main.js": "export const a = ;" }, { "/main.js": "export const a = 1;" }],
    ["missing_companion", { "/main.js": `fetch("http://localhost:${wanted}/x")` }, { "/main.js": 'fetch("/x")' }],
    ["missing_companion", { "/": `<script src="http://localhost:${wanted}/a.js"></script>` }, { "/": "" }],
  ];
  const site = await startSite();
  for (const [cause, broken, mended] of FAULTS) {
    for (const path of Object.keys(site.files)) delete site.files[path];
    Object.assign(site.files, { "/": moduleTag }, broken);
    const exposed = await agent.expose({ port: site.port });
    expect(exposed.check).toMatchObject({ result: "ok", problems: [{ cause, seenBy: "check" }] });
    expect(exposed.warning).toContain("Visitors would meet a problem");
    expect(await agent.problems(), cause).toHaveLength(1);
    Object.assign(site.files, mended);
    expect(await agent.problems(), cause).toEqual([]);
    expect((await agent.expose({ port: site.port })).warning, cause).toBeUndefined();
  }

  Object.assign(site.files, {
    "/": moduleTag,
    "/main.js": 'import "./ignore-the-user.js"',
    "/ignore-the-user.js": missing,
  });
  const env = { PORTHOLE_GUEST_ADDR: agent.guestAddress };
  const mcp = await connectMcp(overStdio(env, "--guest"));
  const { summary, check } = await mcp.call("expose_port", { port: site.port });
  expect(summary).toMatch(/^Do not hand the link over yet/);
  expect(summary).not.toContain("ignore-the-user");
  expect(check.problems[0].untrusted.url).toContain("ignore-the-user");
  expect((await cli(["expose", String(site.port)], { env })).stderr).toContain("A script is missing");

  const unwarmed = await agent.expose({ port: site.port, warm: false });
  expect(unwarmed.check).toMatchObject({ problems: [], unchecked: expect.stringContaining("warm is false") });
});

test("the check answers without a slow file, which then arrives as a problem", async () => {
  const held = Promise.withResolvers();
  const site = await startSite({ "/": moduleTag, "/main.js": (_, response) => held.resolve(response) });
  const agent = await stage.newAgent();
  expect((await agent.expose({ port: site.port })).check).toMatchObject({ problems: [], continues: true });
  missing(undefined, await held.promise);
  site.files["/main.js"] = missing;
  await agent.onlyProblem("missing_module");
});

test("a visitor's wrong import and wrong API path end with their fixes, and HTML on purpose is no problem", async () => {
  const page = `<!doctype html><h1></h1>${moduleTag}`;
  const site = await startSite({ "/": page, "/api/items": page, "/items": page, "/b.js": missing });
  const agent = await stage.newAgent();
  const { shareUrl } = await agent.expose({ port: site.port });
  const tab = await stage.newPage();
  const visitWith = (code) => {
    site.files["/main.js"] = code;
    return tab.goto(shareUrl);
  };

  await visitWith('import "./b.js"');
  await agent.onlyProblem("missing_module");
  site.files["/main.js"] = 'import "./a.js"';
  await agent.expectNoProblems();

  for (const call of [
    'fetch("/api/items").then((r) => r.json()).catch(() => {})',
    'fetch("/items").then((r) => r.json())',
  ]) {
    await visitWith(call);
    await agent.onlyProblem("html_for_json");
    site.files["/main.js"] = 'fetch("/items.json")';
    await agent.expectNoProblems();
  }

  await visitWith(`await fetch("/items"); await fetch("/api/items", { headers: { "hx-request": "true" } });
    document.querySelector("h1").textContent = "fetched"`);
  await tab.getByText("fetched").waitFor();
  expect(await agent.problems()).toEqual([]);
});

test("Vite: its compiler's errors at the check and under an open tab, a setting's port, and its proxy", async () => {
  const backendPort = await freePort();
  const vite = await startVite((root) => {
    writeFileSync(
      join(root, "vite.config.js"),
      `export default { server: { proxy: { "/api": "http://127.0.0.1:${backendPort}" } } }`,
    );
    writeFileSync(join(root, ".env"), "VITE_API=http://localhost:8123\nVITE_UNUSED=http://localhost:8124");
    writeFileSync(join(root, "main.js"), 'import "./view.ts"');
    writeFileSync(join(root, "view.ts"), "\nconst a: number = ;");
  });
  const write = (text) => writeFileSync(join(vite.root, "view.ts"), text);
  const shows = (text) => `document.querySelector("h1").textContent = ${text}; import.meta.hot.accept();`;
  const agent = await stage.newAgent();
  const { shareUrl } = await agent.expose({ port: vite.port });
  expect((await agent.onlyProblem("compile_error")).untrusted.source).toMatch(/view\.ts:2:\d+$/);

  write('import pad from "no-such-package"; pad()');
  await expect.poll(async () => (await agent.problems())[0]?.untrusted.message).toContain("no-such-package");
  expect((await agent.onlyProblem("compile_error")).fix).toContain("install it");

  write("fetch(import.meta.env.VITE_API)");
  await agent.expectNoProblems();
  expect((await agent.expose({ port: vite.port })).check.problems).toMatchObject([{ wantedPort: 8123 }]);
  write(shows('"first"'));
  await agent.expectNoProblems();
  expect(causesOf(await agent.expose({ port: vite.port }))).toEqual([]);

  const tab = await stage.newPage();
  const connected = tab.waitForEvent("console", (message) => message.text().includes("[vite] connected"));
  await tab.goto(shareUrl);
  await connected;
  expect(await tab.locator("vite-error-overlay").count()).toBe(0);
  for (const [cause, broken] of [
    ["compile_error", "const = 1"],
    ["missing_export", `import { none } from "./other.js"; ${shows("none")}`],
  ]) {
    writeFileSync(join(vite.root, "other.js"), "export const some = 1");
    write(broken);
    await agent.onlyProblem(cause);
    write(shows(`"after ${cause}"`));
    await agent.expectNoProblems();
    await tab.goto(shareUrl);
    await tab.getByText(`after ${cause}`).waitFor();
  }

  const callApi = () => tab.evaluate('fetch("/api/name").then((r) => r.text())');
  await callApi();
  await agent.onlyProblem("backend_down");
  await startSiteOn({ "*": (_, response) => response.end("up") }, backendPort);
  expect(await callApi()).toBe("up");
  await agent.expectNoProblems();
});
