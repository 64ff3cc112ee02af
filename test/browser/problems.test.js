// What an agent learns of its visitor, whose browser cannot reach the app's ports.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { browserPerFile, inWebKit } from "../support/browser.js";
import { startGatewayElsewhere } from "../support/elsewhere.js";
import { connectMcp, overStdio } from "../support/mcp.js";
import { startSite } from "../support/site.js";
import { connectSandbox } from "../support/tunnel.js";

let gateway;
const newPage = browserPerFile(() => gateway);
beforeAll(async () => {
  gateway = await startGatewayElsewhere();
});
afterAll(() => gateway.stop());

async function sandbox() {
  const box = await connectSandbox(gateway);
  onTestFinished(() => box.connector.stop());
  return { ...box, problems: async () => (await box.ask("GET problems")).json.items };
}
const failing = (status) => (_, response) => response.writeHead(status, { "cache-control": "no-store" }).end("no");

test("an MCP client learns of the exception and the missing companion, adds that, and the same link then reaches the API", async () => {
  // WebKit tells a page of no exception in a module that has awaited.
  const renderCall = inWebKit ? "cart.then(render)" : "render(await cart)";
  const api = await startSite({ "/cart.json": '{"items":["tea"]}' });
  const app = await startSite({
    "/": '<!doctype html><script type="module" src="/main.js"></script>',
    "/main.js": `const cart = fetch("${api.url}/cart.json").then((response) => response.json(), () => undefined);
      function render(cart) { document.body.textContent = "In the cart: " + cart.items; }
      ${renderCall};`,
  });
  const { call } = await connectMcp(overStdio({}, "--guest", "--guest-addr", (await sandbox()).guestAddress));
  const { link } = await call("expose_port", { port: app.port });
  const page = await newPage();
  await page.goto(link);

  await expect.poll(async () => (await call("list_problems")).items).toHaveLength(2);
  const [missing, exception] = (await call("list_problems")).items;
  expect(exception.untrusted).toMatchObject({
    message: expect.stringMatching(/TypeError: .*items/),
    stack: expect.stringMatching(`render.{1,2}${app.url}/main.js:2:`),
  });
  expect(missing.fix).toContain(`expose ${app.port} again with ${api.port} added to its companions`);

  await call("expose_port", { port: missing.port, companions: [missing.wantedPort] });
  await page.reload();
  await page.getByText("In the cart: tea").waitFor();
  const another = await newPage();
  await another.goto(link);
  await another.getByText("In the cart: tea").waitFor();
  expect((await call("list_problems", { since: exception.lastAt })).items).toEqual([]);
  expect((await call("list_requests", { port: api.port })).items[0]).toMatchObject({ path: "/cart.json", status: 200 });
});

const BROKEN = `<!doctype html><link rel="stylesheet" href="/gone.css"><body style="background: url(/gone.svg)"><img src="/gone.png">
<img src="http://127.0.0.1:3/a.png"><script type="module" src="/entry.js"></script><script src="/syntax.js"></script><script>
  Promise.reject(new RangeError("rejected"));
  console.error("%clogged %d", "color: red", 7, new Error("with a stack"), { and: "more" });
  fetch("https://uncaught.example.com/");
  console.error(Object.create(null), Symbol());
  fetch("/unread", { method: "POST" });
  fetch("https://api.example.com/v1").catch(() => {});
  const stop = new AbortController(); fetch("/aborted", { signal: stop.signal }).catch(() => {}); stop.abort();
  for (const url of ["/xhr", "https://xhr.example.com/"]) { const request = new XMLHttpRequest(); request.open("GET", url); request.send(); }
  new WebSocket("ws://localhost:4/");
  new EventSource("https://" + location.hostname + ":5/events");
  document.title = "ran to its end";
</script>`;

async function openBroken(fields, headers = {}) {
  const files = {
    "/": BROKEN,
    "/entry.js": 'import "/import.js"',
    "/syntax.js": "\n\nlet let let",
    "/unread": failing(500),
    "/xhr": failing(404),
  };
  for (const path of ["/gone.css", "/gone.svg", "/gone.png", "/import.js"]) files[path] = failing(404);
  const app = await startSite(files);
  app.headers = headers;
  const box = await sandbox();
  const page = await newPage();
  const reports = [];
  page.on("request", (request) => {
    if (request.url().endsWith("/problems")) reports.push(request);
  });
  await page.goto((await box.expose({ port: app.port, ...fields })).shareUrl);
  expect(await page.title()).toBe("ran to its end");
  return { app, box, page, reports };
}

test("every kind of failure arrives, and what the page did on purpose does not", async () => {
  const { app, box } = await openBroken({}, { "referrer-policy": "no-referrer" });
  const brief = ({ kind, wantedPort, untrusted: { message, url } }) =>
    `${kind} ${wantedPort ?? message?.replace("Uncaught ", "").split(":")[0] ?? url.replace(app.url, "")}`;
  const all = [
    // /entry.js fails only because its import does.
    ...["/gone.css", "/gone.png", "/gone.svg", "/import.js"].map((path) => `asset ${path}`),
    "console logged 7 Error",
    "exception RangeError",
    "exception SyntaxError",
    "port 3",
    "port 4",
    "port 5",
    "request /unread",
    "request /xhr",
    "request https://api.example.com/v1",
    "request https://uncaught.example.com/",
    "request https://xhr.example.com/",
  ];
  await expect.poll(async () => (await box.problems()).map(brief).sort()).toEqual(all);
  const found = Object.fromEntries((await box.problems()).map((problem) => [brief(problem), problem]));
  expect(found["exception SyntaxError"].untrusted.stack).toContain(`${app.url}/syntax.js:3`);
  expect(found["console logged 7 Error"].untrusted).toMatchObject({
    message: 'logged 7 Error: with a stack {"and":"more"}',
    stack: expect.stringContaining(app.url),
  });
  expect(found["request /unread"].status).toBe(500);
  expect(found["request https://api.example.com/v1"].fix).toMatch("CORS");
});

test("a page that fails in a loop sends a few reports, and with reportProblems off none", async () => {
  const loop = () => {
    for (let index = 0; index < 1000; index++) console.error(`again ${index}`);
    return fetch("/done").then(() => undefined);
  };
  const on = await openBroken({});
  await on.page.evaluate(loop);
  await expect.poll(async () => (await on.box.problems()).filter(({ kind }) => kind === "console")).toHaveLength(8);
  expect(on.reports.length).toBeLessThan(40);

  const off = await openBroken({ reportProblems: false });
  await off.page.evaluate(loop);
  expect(off.reports).toEqual([]);
});
