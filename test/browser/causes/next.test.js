import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { freePort, start } from "../../../scripts/lib/processes.mjs";
import { causesPerFile } from "../../support/causes.js";

const stage = causesPerFile();
const COMPILING = { timeout: 60_000, interval: 500 };

test("Next.js: errors of its renderer, its compiler and a route handler", { timeout: 300_000 }, async () => {
  // Inside the checkout, where Next.js finds its packages.
  mkdirSync(".tmp", { recursive: true });
  const root = mkdtempSync(resolve(".tmp/next-"));
  mkdirSync(join(root, "app/api"), { recursive: true });
  const write = (name, text) => writeFileSync(join(root, "app", name), text);
  const writePage = (body) => write("page.js", `export default function Page() {\n${body}\n}`);
  write("layout.js", "export default function Layout({ children }) { return <html><body>{children}</body></html>; }");
  write("api/route.js", 'export function GET() { throw new Error("no such table"); }');
  writePage("return <h1>{globalThis.user.name}</h1>;");
  const port = await freePort();
  const env = {
    NEXT_TELEMETRY_DISABLED: "1",
    NODE_OPTIONS: `--require ${JSON.stringify(resolve("test/support/loopback-only.cjs"))}`,
  };
  const args = [resolve("node_modules/next/dist/bin/next"), "dev", "-p", port, "-H", "localhost"];
  const next = start(process.execPath, args, { cwd: root, env });
  onTestFinished(() => next.stop().then(() => rmSync(root, { recursive: true, force: true, maxRetries: 5 })));
  const [agent, tab] = await Promise.all([stage.newAgent(), stage.newPage(), next.waitFor(/Ready in/)]);
  const expectListed = (...problems) => expect.poll(agent.problems, COMPILING).toMatchObject(problems);
  const saying = (cause, message, source) => ({
    cause,
    untrusted: { message: expect.stringContaining(message), ...(source && { source: expect.stringMatching(source) }) },
  });

  const { shareUrl } = await agent.expose({ port });
  await expectListed(saying("render_error", "reading 'name'", /app\/page\.js:2:/));
  writePage("return <h1>works</h1>;");
  await expectListed();

  const connected = tab.waitForEvent("console", {
    ...COMPILING,
    predicate: (said) => said.text().includes("[HMR] connected"),
  });
  await tab.goto(shareUrl, COMPILING);
  await connected;
  await tab.waitForFunction(`Object.keys(document.querySelector("h1")).some((key) => key.startsWith("__react"))`);
  writePage("return <h1>broken</div>;");
  await expectListed(saying("compile_error", "closing tag", /app\/page\.js:2:/));
  expect((await agent.expose({ port })).check.result).not.toBe("ok");
  await expectListed({ cause: "compile_error" });
  writePage("return <h1>works again</h1>;");
  await expectListed();
  await tab.goto(shareUrl, COMPILING);
  await tab.getByText("works again").waitFor();

  const callApi = () => tab.evaluate('fetch("/api").then((r) => r.status)');
  await callApi();
  await expectListed(saying("handler_error", "no such table"));
  write("api/route.js", "export function GET() { return Response.json({}); }");
  await expect.poll(callApi, COMPILING).toBe(200);
  await expectListed();
});
