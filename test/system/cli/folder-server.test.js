import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { start } from "../../../scripts/lib/processes.mjs";
import { serveFolder } from "../../../src/node/folder/index.ts";
import { scratch } from "../../support/gateway.js";
import { open, send } from "../../support/http.js";

const base = fs.realpathSync(scratch());
// Under a dot-folder, and with a neighbour whose name begins as its own does.
const root = join(base, ".output/site");
const outside = `${root}-private`;
let server;

function write(path, text) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, text);
}
const get = (path, options) => send(`http://127.0.0.1:${server.port}${path}`, options);

beforeAll(async () => {
  const pages = ["index.html", "about.html", "docs/index.html", "app.js", "a b%#é.txt", "list/shown.txt"];
  for (const name of pages) write(join(root, name), name);
  for (const name of [".env", ".git/config", "list/.hidden"]) write(join(root, name), "secret");
  for (const name of ["key.txt", "index.html"]) write(join(outside, name), "secret");
  write(join(root, "empty.txt"), "");
  const links = {
    "inner.js": "app.js",
    ".alias": "app.js",
    "out.txt": join(outside, "key.txt"),
    out: outside,
    env: ".env",
    git: ".git",
    loop: "loop",
    device: "/dev/null",
    "list/index.html": join(outside, "index.html"),
  };
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, join(root, name));
  execFileSync("mkfifo", [join(root, "list/pipe")]);
  server = await serveFolder(root);
});
afterAll(() => server.close());

describe("what is served", () => {
  test.each([
    ["/", "index.html"],
    ["/docs/?a=b", "docs/index.html"],
    ["/about", "about.html"],
    ["/inner.js", "app.js"],
    ["/a%20b%25%23%C3%A9.txt", "a b%#é.txt"],
    ["/empty.txt", ""],
  ])("%s gives %j", async (path, text) => {
    expect(await get(path)).toMatchObject({ status: 200, text });
  });

  test("a file has its type", async () => {
    expect((await get("/app.js")).headers["content-type"]).toBe("text/javascript; charset=utf-8");
  });

  test("HEAD gives the length", async () => {
    expect((await get("/app.js", { method: "HEAD" })).headers["content-length"]).toBe("6");
  });

  test("a range gives its bytes, or 416", async () => {
    expect(await get("/app.js", { headers: { range: "bytes=1-3" } })).toMatchObject({ status: 206, text: "pp." });
    expect((await get("/app.js", { headers: { range: "bytes=9-" } })).status).toBe(416);
  });

  test.each([
    ["/docs?a=b", "/docs/?a=b"],
    ["//docs", "/docs/"],
  ])("%s redirects to %s", async (path, location) => {
    expect((await get(path)).headers.location).toBe(location);
  });

  test("an edit shows at once, even with the same size and date", async () => {
    const file = join(root, "edited.txt");
    write(file, "one");
    fs.utimesSync(file, 1, 1);
    const headers = { "if-none-match": (await get("/edited.txt")).headers.etag };
    expect((await get("/edited.txt", { headers })).status).toBe(304);
    // The kernel's clock for files moves in ticks.
    const { ctimeMs } = fs.statSync(file);
    while (fs.statSync(file).ctimeMs === ctimeMs) write(file, "two");
    fs.utimesSync(file, 1, 1);
    expect((await get("/edited.txt", { headers })).text).toBe("two");
  });

  test("a file that is cut short while it is sent fails the download", async () => {
    const file = join(root, "large.bin");
    write(file, "");
    fs.truncateSync(file, 200_000_000);
    const response = await open(`http://127.0.0.1:${server.port}/large.bin`, { headers: { connection: "keep-alive" } });
    fs.truncateSync(file, 0);
    await expect(response.toArray()).rejects.toThrow("aborted");
  });

  test("a folder that is built again is served again, but not a link in its place", async () => {
    const dist = join(scratch(), "dist");
    write(join(dist, "index.html"), "old");
    const { port, close } = await serveFolder(dist);
    onTestFinished(close);
    fs.rmSync(dist, { recursive: true });
    fs.symlinkSync(outside, dist);
    expect((await send(`http://127.0.0.1:${port}/`)).status).toBe(404);
    fs.unlinkSync(dist);
    write(join(dist, "index.html"), "new");
    expect((await send(`http://127.0.0.1:${port}/`)).text).toBe("new");
  });
});

describe("what is not", () => {
  test.each([
    ...["/.env", "/%2eenv", "/.git/config", "/.git/", "/.alias", "/env", "/git/config", "/git"],
    ...["/out.txt", "/out", "/out/", "/out/key.txt", "/list/index.html", "/loop", "/device", "/list/pipe"],
    ...["/../site-private/key.txt", "/%2e%2e/site-private/key.txt", "/%252eenv", "/app.js/", "/missing"],
  ])("%s is not found", async (path) => {
    expect((await get(path)).status).toBe(404);
  });

  test.each(["/docs%2f..%2f.env", "/\\docs", "/docs%5c..%5c.env", "/app.js%00", "/%ff", "/%"])(
    "%s is a bad request",
    async (path) => {
      expect((await get(path)).status).toBe(400);
    },
  );

  test.each(["POST", "PUT", "DELETE", "OPTIONS"])("%s is refused", async (method) => {
    expect((await get("/app.js", { method })).status).toBe(405);
  });

  test("a list has only what can be opened", async () => {
    expect((await get("/list/")).text.match(/(?<=<a href=")[^"]+/g)).toEqual(["../", "./shown.txt"]);
  });

  test("another process is refused", async () => {
    const script = `fetch("http://127.0.0.1:${server.port}/").then(({ status }) => console.log(status))`;
    const other = start(process.execPath, ["-e", script]);
    await other.exited;
    expect(other.stdout).toBe("403\n");
  });

  test.runIf(process.platform === "linux")("on Linux, a link that is swapped in is never followed", async () => {
    write(join(root, "swap/real/key.txt"), "shared");
    fs.symlinkSync(outside, join(root, "swap/link"));
    const script = `console.log("swapping");
      for (;;) for (const name of ["real", "link"]) { fs.renameSync(name, "now"); fs.renameSync("now", name); }`;
    const swapper = start(process.execPath, ["-e", script], { cwd: join(root, "swap") });
    onTestFinished(() => swapper.stop());
    await swapper.waitFor(/swapping/);
    const bodies = new Set();
    for (let round = 0; round < 40 || bodies.size === 0; round++) {
      const answers = await Promise.all(Array.from({ length: 25 }, () => get("/swap/now/key.txt")));
      for (const { status, text } of answers) if (status === 200) bodies.add(text);
    }
    expect([...bodies]).toEqual(["shared"]);
  });
});

describe("what cannot be shared", () => {
  test.each([
    ["a missing path", join(root, "missing"), "there is no such folder"],
    ["a file", join(root, "app.js"), "it is not a folder"],
    ["the file system", "/", "the whole file system"],
    ["the home folder", outside, "your home folder"],
    ["a folder above it", base, "your home folder"],
  ])("%s", async (_, path, cause) => {
    vi.stubEnv("HOME", outside);
    onTestFinished(() => vi.unstubAllEnvs());
    await expect(serveFolder(path)).rejects.toThrow(cause);
  });
});
