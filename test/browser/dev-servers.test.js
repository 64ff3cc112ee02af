import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { freePort, start, startCli } from "../../scripts/lib/processes.mjs";
import { browserPerFile } from "../support/browser.js";
import { startGatewayElsewhere } from "../support/elsewhere.js";
import { sign } from "../support/gateway.js";
import { NODE_TOKEN, startNode } from "../support/mitos-node.js";
import { startNetwork } from "../support/network.js";
import { startVite } from "../support/vite.js";

// Dev servers make exceptions for *.localhost, so these run under a domain that they have to be talked into.
let gateway;
const newPage = browserPerFile(() => gateway);
beforeAll(async () => {
  gateway = await startGatewayElsewhere({ env: { PORTHOLE_HOST_MODE: "auto" } });
});
afterAll(() => gateway.stop());

async function share(port, env) {
  const run = startCli(["share", String(port)], { env: { ...gateway.env, ...env } });
  onTestFinished(() => run.stop());
  const [link] = await run.waitFor(/https:\S+(?=\n)/);
  return { run, link };
}

test("porthole share: Vite hot-reloads, again after the gateway or the network restarts, until Ctrl-C", async () => {
  const [vite, network, page] = await Promise.all([startVite(), startNetwork(gateway.port), newPage()]);
  const { run, link } = await share(vite.port, { PORTHOLE_URL: network.url });
  onTestFinished(() => network.stop());
  await vite.expectHotReload(page, link);
  await expect.poll(() => run.stderr).toMatch(/\d\d:\d\d:\d\d {2}200 {2}GET +\d+ ms {2}\/main\.js\n/);

  await page.goto("about:blank");
  await gateway.restart();
  await run.waitFor(/Connected again/);
  await vite.expectHotReload(page, link);

  await page.goto("about:blank");
  network.down = true;
  network.cut();
  expect((await page.goto(link)).status()).toBe(502);
  network.down = false;
  await page.getByText("after").waitFor();

  await page.goto("about:blank");
  expect(await run.stop("SIGINT")).toBe(0);
  expect((await page.goto(link)).status()).toBe(404);
});

test("Vite behind a Mitos node hot-reloads, with PORTHOLE_HOST_MODE", async () => {
  const [vite, node, page] = await Promise.all([startVite(), startNode(), newPage()]);
  onTestFinished(() => node.stop());
  const address = { nodeEndpoint: `127.0.0.1:${node.port}`, token: NODE_TOKEN };
  await gateway.sync([{ label: "mitos", sandboxID: "s", port: vite.port, sharing: "link", ...address }]);
  await vite.expectHotReload(page, `${gateway.origin("mitos")}/?token=${sign("s", vite.port)}`);
});

test("Next.js dev hot-reloads and runs a Server Action, with no configuration", { timeout: 180_000 }, async () => {
  // Inside the checkout, where Next.js finds its packages.
  mkdirSync(".tmp", { recursive: true });
  const root = mkdtempSync(resolve(".tmp/next-"));
  mkdirSync(join(root, "app"));
  const write = (name, text) => writeFileSync(join(root, "app", name), text);
  const writePage = (title) =>
    write(
      "page.js",
      `"use client"; import { useActionState } from "react"; import { count } from "./actions";
      export default function Page() {
        const [clicks, action] = useActionState(count, 0);
        return <form action={action}><h1>${title}</h1><button>clicks: {clicks}</button>
          <i onClick={() => clicks.no.such}>Break</i></form>;
      }`,
    );
  write("layout.js", "export default function Layout({ children }) { return <html><body>{children}</body></html>; }");
  write("actions.js", '"use server"; export async function count(clicks) { return clicks + 1; }');
  writePage("first title");
  const port = await freePort();
  const next = start(
    process.execPath,
    [resolve("node_modules/next/dist/bin/next"), "dev", "-p", port, "-H", "localhost"],
    {
      cwd: root,
      env: {
        NEXT_TELEMETRY_DISABLED: "1",
        NODE_OPTIONS: `--require ${JSON.stringify(resolve("test/support/loopback-only.cjs"))}`,
      },
    },
  );
  onTestFinished(() => next.stop().then(() => rmSync(root, { recursive: true, force: true, maxRetries: 5 })));
  await next.waitFor(/Ready in/);
  const [{ run, link }, page, plainPage] = await Promise.all([
    share(port),
    newPage(),
    newPage({ javaScriptEnabled: false }),
  ]);

  const connected = page.waitForEvent("console", (message) => message.text().includes("[HMR] connected"));
  await page.goto(link);
  await connected;
  await page.waitForFunction('Object.keys(document.querySelector("button")).some((key) => key.startsWith("__react"))');
  await page.evaluate("window.sameDocument = true");
  await page.getByText("clicks: 0").click();
  await page.getByText("clicks: 1").waitFor();
  writePage("second title");
  await page.getByText("second title").waitFor();
  expect(await page.evaluate("window.sameDocument")).toBe(true);
  // The module now runs as a hot update, whose lines are not its chunk's.
  await page.getByText("Break").click();
  await expect.poll(() => run.stderr).toMatch(/> \S*app\/page\.js:5:\d+: <i onClick/);

  await plainPage.goto(link);
  await plainPage.getByText("clicks: 0").click();
  await plainPage.getByText("clicks: 1").waitFor();
  expect(next.output).not.toMatch(/cross.origin/i);
});
