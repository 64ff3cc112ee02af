// What the list holds, how long a reader waits for it, and what a made-up stack can have the connector read.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { PortholeGuest } from "../../../dist/client.mjs";
import { residentMb } from "../../../scripts/lib/measure.mjs";
import { scratch, startGateway } from "../../support/gateway.js";
import { FETCH, send } from "../../support/http.js";
import { connectMcp, overStdio } from "../../support/mcp.js";
import { startSite } from "../../support/site.js";
import { connectSandbox } from "../../support/tunnel.js";

let gateway;
let box;
let visitors = 0;
beforeAll(async () => {
  gateway = await startGateway();
  box = await connectSandbox(gateway, { maxPorts: 50 });
});
afterAll(() => Promise.all([box.connector.stop(), gateway.stop()]));

async function shared(files) {
  const site = await startSite(files);
  const { url, id: previewId } = await box.expose({ port: site.port, sharing: "public" });
  onTestFinished(() => gateway.api("DELETE", `/v1/previews/${previewId}`));
  const problems = async (query = "") => (await box.ask(`GET problems?port=${site.port}&${query}`)).json.items;
  const report = (message, stack = "") =>
    send(`${url}/__porthole/problems`, {
      method: "POST",
      headers: FETCH,
      body: JSON.stringify([`${url}/`, "error", message, stack]),
      from: `127.0.0.${2 + (visitors++ % 200)}`,
    });
  /** Reports an exception with this stack, and gives what the agent is told. */
  async function thrownAt(stack) {
    const message = `Error: number ${visitors}`;
    await report(message, stack);
    const find = async () => (await problems()).find(({ untrusted }) => untrusted.message === message)?.untrusted;
    await expect.poll(find).toBeDefined();
    return find();
  }
  return { site, url, previewId, problems, report, thrownAt };
}

const answering = (status, body) => (_, response) => response.writeHead(status).end(body);
const as = (dest, site = "same-origin", more = {}) => ({ "sec-fetch-dest": dest, "sec-fetch-site": site, ...more });

/** Maps the start of the script to line 2 of its source. */
const MAP = {
  version: 3,
  sources: ["src/a.ts"],
  sourcesContent: ['\nlogin({ password: "hunter2" });'],
  mappings: "AACA",
};
const mappedBy = (url) => `f();\n//# sourceMappingURL=${url}\n`;
const inline = (map) => mappedBy(`data:application/json;base64,${btoa(JSON.stringify(map))}`);

test("maps are found inline, by URL and by header, in each browser's stacks, and the line is masked", async () => {
  const { url, thrownAt } = await shared({
    "/inline.js": inline(MAP),
    "/linked.js": mappedBy("plain.map"),
    "/plain.map": JSON.stringify(MAP),
    "/header.js": (_, response) => response.setHeader("sourcemap", "/plain.map").end("f();"),
    "/index.js": inline({ version: 3, sections: [{ offset: { line: 8, column: 4 }, map: MAP }] }),
    "/vendor.js": inline({ ...MAP, sources: ["../node_modules/react/index.js"] }),
  });
  for (const stack of [
    `Error\n    at async f (${url}/inline.js?t=1:1:2)`,
    `async*f/<@${url}/linked.js:1:2\n`,
    `f@[native code]\nmodule code@${url}/header.js:1:2`,
    `Error\n    at ${url}/vendor.js:1:1\n    at ${url}/index.js:9:6`,
  ])
    expect(await thrownAt(stack), stack).toMatchObject({
      source: "src/a.ts:2:1",
      code: 'login({ password: "[masked]" });',
      stack: expect.stringContaining("src/a.ts:2:1"),
    });
});

test("no map is read from another port or the disk, and none that is malformed or too large", async () => {
  const other = await startSite({ "/a.js": inline(MAP), "/a.map": JSON.stringify(MAP) });
  const onDisk = join(scratch(), "a.map");
  writeFileSync(onDisk, JSON.stringify(MAP));
  const files = {
    "/other.js": mappedBy(`${other.url}/a.map`),
    "/disk.js": mappedBy(`file://${onDisk}`),
    "/moved.js": mappedBy("moved.map"),
    "/malformed.js": inline({ version: 3, sections: [{}] }),
    "/large.js": inline({ ...MAP, mappings: `AACA${";".repeat(3.1 * 2 ** 20)}` }),
  };
  const moved = (_, response) => response.writeHead(302, { location: `${other.url}/a.map` }).end();
  const { site, thrownAt } = await shared({ ...files, "/moved.map": moved });
  for (const script of [`${other.url}/a.js`, ...Object.keys(files).map((path) => site.url + path)])
    expect((await thrownAt(`f@${script}:1:1`)).stack).toBe(`f@${script}:1:1`);
  expect(other.asked).toEqual([]);
});

test("what a made-up stack names is not asked for again, unless it is a script or a page", async () => {
  const { site, problems, thrownAt } = await shared({ "/reset.json": "{}" });
  await thrownAt(`f@${site.url}/reset.json:1:1`);
  await problems();
  expect(site.asked.filter((path) => path === "/reset.json")).toHaveLength(1);
});

test.for(['const password = "hunter2"', 'let apiKey: string | undefined = "hunter2"'])(
  "the secret in %s is masked in a message that quotes it",
  async (line) => {
    const { problems, report } = await shared({});
    await report(`SyntaxError: Unexpected end\n 1 | ${line}`);
    await expect.poll(problems).toHaveLength(1);
    expect((await problems())[0].untrusted.message).toContain(line.replace("hunter2", "[masked]"));
  },
);

test("strangers' requests for missing scripts start few searches of the app", async () => {
  const { site, url, problems } = await shared({ "/": "" });
  for (let index = 0; index < 40; index++) {
    site.files[`/${index}.js`] = answering(404);
    await send(`${url}/${index}.js`, { headers: as("script", "same-origin", { referer: `${url}/` }) });
  }
  await problems();
  expect(site.asked.filter((path) => path === "/").length).toBeLessThanOrEqual(20);
});

test("ordinary answers are no problems, and the others are", async () => {
  const ordinary = [
    ["GET /me", 401, as("empty")],
    ["GET /account", 403, as("empty")],
    ["GET /inertia", 409, as("empty")],
    ["POST /form", 400, as("document")],
    ["POST /signup", 422, as("empty")],
    ["GET /typed", 404, as("document", "none")],
    ["GET /scanned", 404, {}],
    ["GET /a.js.map", 404, as("empty")],
    ["GET /.well-known/appspecific/com.chrome.devtools.json", 404, as("empty")],
    ["GET /apple-touch-icon-precomposed.png", 404, as("image")],
    ["GET /soon", 404, as("empty", "same-origin", { "next-router-prefetch": "1" })],
  ];
  const wrong = [
    ["GET /api/item", 404, as("empty")],
    ["PUT /api/items", 405, as("empty")],
    ["GET /linked", 404, as("document")],
    ["POST /webhook", 500, {}],
    ["POST /guarded", 422, as("empty"), "Invalid authenticity token"],
  ];
  const { site, url, problems } = await shared({});
  for (const [call, status, headers, body] of [...ordinary, ...wrong]) {
    const [method, path] = call.split(" ");
    site.files[path] = answering(status, body);
    expect((await send(url + path, { method, headers })).status).toBe(status);
  }
  const listed = async () =>
    (await problems()).map(({ untrusted: u }) => `${u.method} ${new URL(u.url).pathname}`).sort();
  await expect.poll(listed).toEqual(wrong.map(([call]) => call).sort());
});

test("a problem ends when its request succeeds, also in a replay, and when its preview ends", async () => {
  const { site, url, previewId, problems } = await shared({
    "/a": answering(500),
    "/b": answering(500),
    "/c": answering(500),
  });
  for (const path of ["/a", "/b", "/c"]) await send(url + path, { method: "POST" });
  await expect.poll(problems).toHaveLength(3);
  Object.assign(site.files, { "/a": "fine", "/b": "fine", "/c": "fine" });
  await send(`${url}/a`, { method: "POST" });
  await send(`${url}/c`);
  const [{ id }] = (await box.ask(`GET requests?port=${site.port}&search=/b`)).json.items;
  await box.ask(`POST requests/${id}/replay`);
  await expect.poll(problems).toMatchObject([{ untrusted: { url: `${site.url}/c` } }]);
  await gateway.api("DELETE", `/v1/previews/${previewId}`);
  await expect.poll(problems).toEqual([]);
});

test("a reader waits for the next problem, beyond the SDK's own timeout", async () => {
  const { site, report } = await shared({});
  const { port } = site;
  const guest = new PortholeGuest({ url: `http://${box.guestAddress}`, timeoutMs: 2500 });
  const { call } = await connectMcp(overStdio({}, "--guest", "--guest-addr", box.guestAddress));
  await report("Error: first");
  const [first] = (await call("list_problems", { port, wait: 25 })).items;
  const next = call("list_problems", { port, wait: 25, since: first.lastAt });
  expect((await guest.problems({ port, wait: 3, since: first.lastAt })).items).toEqual([]);
  await report("Error: second");
  expect((await next).items).toMatchObject([{ untrusted: { message: "Error: second" } }]);
  for (const wait of ["26", "-1", "soon"])
    expect((await box.ask(`GET problems?wait=${wait}`)).json.error.message).toContain("from 0 to 25");
});

test("only so many readers wait, and one who leaves makes room", async () => {
  const statuses = [];
  const readers = Array.from({ length: 33 }, () =>
    http
      .get(`http://${box.guestAddress}/v1/self/problems?port=1&wait=25`, ({ statusCode }) => statuses.push(statusCode))
      .on("error", () => {}),
  );
  await expect.poll(() => statuses).toEqual([429]);
  for (const reader of readers) reader.destroy();
  await expect.poll(async () => (await box.ask("GET problems?port=1&wait=1")).status).toBe(200);
});

test("a flood of distinct failures keeps a bounded list and memory, and hides no other failure", async () => {
  const { site, url, problems, report } = await shared({ "/real": answering(500) });
  const large = "\u6f22".repeat(5000);
  const flood = async (round) => {
    for (let count = 0; count < 40; count++) {
      const path = `/${round}-${count}`;
      site.files[path] = answering(404, large);
      await Promise.all([
        send(url + path, { headers: as("image") }),
        report(path + large.slice(0, 600), large.slice(0, 3000)),
      ]);
    }
  };
  const before = residentMb(box.connector.child.pid);
  await Promise.all([1, 2, 3, 4].map(flood));
  await send(`${url}/real`, { headers: as("empty") });
  await expect.poll(async () => (await problems())[0].status).toBe(500);
  expect(await problems()).toHaveLength(41);
  expect(residentMb(box.connector.child.pid) - before).toBeLessThan(60);
});

test("the manual has a row for every cause", () => {
  const manual = readFileSync("docs/reference/problems.md", "utf8");
  const folder = "src/node/connector/problems/causes";
  const sources = readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));
  const causes = sources.flatMap((source) => [...source.matchAll(/\bcause: "(\w+)"/g)].map(([, cause]) => cause));
  expect(causes).toContain("exception");
  expect(causes.filter((cause) => cause !== "ordinary" && !manual.includes(`| \`${cause}\``))).toEqual([]);
});
