// The walk by itself, against apps on real sockets. Small bounds stand in for the real ones.
import { monitorEventLoopDelay } from "node:perf_hooks";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { Relay } from "../../../src/node/connector/relay/index.ts";
import { WALK_BOUNDS } from "../../../src/node/connector/walk/bounds.ts";
import { walk } from "../../../src/node/connector/walk/index.ts";
import { answer, moduleTag, smallApp, startSite } from "./site.js";

const SCRIPT = { "content-type": "text/javascript" };
const PUBLIC = "https://app.preview.localhost";

function walkOver({ port }, { bounds, signal = new AbortController().signal, awaitTurn, ...settings } = {}) {
  const relay = new Relay({ allow: [] });
  onTestFinished(() => relay.close());
  const preview = { port, url: PUBLIC, hostMode: "auto", ...settings };
  return walk(relay, preview, {
    signal,
    awaitTurn: awaitTurn ?? (async () => {}),
    bounds: { ...WALK_BOUNDS, ...bounds },
  });
}

async function pathsWalked(files, options) {
  const site = await startSite(files);
  await walkOver(site, options);
  return site.walked().sort();
}

const redirect = (location) => answer(302, { location });

describe("the walk follows", () => {
  test.for([
    ["a classic script", '<script src="/x.js"></script>', "/x.js"],
    ["a module", moduleTag("x.js?a=1&amp;b=2"), "/x.js?a=1&b=2"],
    ["an inline module's import", '<script type="module">import x from "/x.js"</script>', "/x.js"],
    ["a re-export", '<script type="module">export * from "/x.js"</script>', "/x.js"],
    ["a modulepreload", '<link rel="modulepreload" href="/x.js">', "/x.js"],
    ["a preloaded script", '<link rel="preload" as="script" href="/x.js">', "/x.js"],
    ["a stylesheet", '<link rel="Stylesheet" href="/x.css">', "/x.css"],
    ["an inline style's import", '<style>/* @import "/no.css"; */ @import url("/x.css");</style>', "/x.css"],
    ["a base", `<base href="/lib/">${moduleTag("x.js")}`, "/lib/x.js"],
    ["the preview's public URL", moduleTag(`${PUBLIC}/x.js`), "/x.js"],
    [
      "an import map's name",
      '<script type="importmap">{"imports":{"x":"/x.js"}}</script><script type="module">import "x"</script>',
      "/x.js",
    ],
    [
      "an import map's prefix, in the nearest scope",
      '<script type="importmap">{"imports":{"x/":"/no/"},"scopes":{"/":{"x/":"/lib/"}}}</script>' +
        '<script type="module">import "x/y.js"</script>',
      "/lib/y.js",
    ],
  ])("%s", async ([, page, path]) => {
    expect(await pathsWalked({ "/": page })).toEqual(["/", path]);
  });

  test("a stylesheet's import", async () => {
    const files = { "/": '<link rel=stylesheet href="/css/a.css">', "/css/a.css": "@import 'b.css';" };
    expect(await pathsWalked(files)).toContain("/css/b.css");
  });

  test("a redirect on its own port", async () => {
    const files = { "/": redirect("/app/"), "/app/": moduleTag("x.js") };
    expect(await pathsWalked(files)).toEqual(["/", "/app/", "/app/x.js"]);
  });

  test("a script on a companion", async () => {
    const assets = await startSite({ "/x.js": 'import "/y.js"' });
    const site = await startSite({ "/": moduleTag(`http://localhost:${assets.port}/x.js`) });
    await walkOver(site, { companions: [assets.port] });
    expect(assets.walked()).toEqual(["/x.js", "/y.js"]);
  });

  test("the imports of a module that is compressed unasked", async () => {
    const compressed = answer(200, { ...SCRIPT, "content-encoding": "gzip" }, gzipSync('import "/y.js"'));
    expect(await pathsWalked({ "/": moduleTag("/x.js"), "/x.js": compressed })).toContain("/y.js");
  });
});

describe("the walk does not follow", () => {
  test.for([
    ["a link", '<a href="/logout">x</a><link rel="next" href="/2"><link rel="prefetch" href="/3">'],
    ["a form, a frame or an image", '<form action="/a"></form><iframe src="/b"></iframe><img src="/c">'],
    ["a refresh", '<meta http-equiv="refresh" content="0;url=/a">'],
    ["a dynamic import", '<script type="module">import("/x.js")</script>'],
    ["what a browser would not run", "<!-- <script src=/a></script> --><template><script src=/b></script></template>"],
    ["the gateway's paths", moduleTag("/__mitos_auth/start") + moduleTag("/__porthole/session")],
  ])("%s", async ([, page]) => {
    expect(await pathsWalked({ "/": page })).toEqual(["/"]);
  });

  test.for([
    ["a redirect to another port", (port) => redirect(`http://localhost:${port}/`)],
    ["a script on another port", (port) => moduleTag(`http://127.0.0.1:${port}/x.js`)],
    ["another port under the companions' path", (port) => moduleTag(`/__porthole/${port}/x.js`)],
  ])("%s", async ([, pageFor]) => {
    const other = await startSite({});
    await pathsWalked({ "/": pageFor(other.port) });
    expect(other.requests).toEqual([]);
  });

  test("a redirect to another host with the same port", async () => {
    const site = await startSite({});
    site.files["/"] = redirect(`http://other.localhost:${site.port}/next`);
    await walkOver(site);
    expect(site.walked()).toEqual(["/"]);
  });
});

describe("the walk's requests", () => {
  test("are GETs with no cookie, even after the app has set one", async () => {
    const site = await startSite({ ...smallApp(), "/": answer(302, { location: "/app", "set-cookie": "a=1" }) });
    site.files["/app"] = moduleTag("/main.js");
    await walkOver(site);
    expect(site.requests.map(({ method, headers }) => [method, headers.cookie])).toEqual(
      Array(6).fill(["GET", undefined]),
    );
  });

  test.for([
    ["auto", (port) => `localhost:${port}`],
    ["preserve", () => "app.preview.localhost"],
  ])("name the host that visitors' do in the mode %s", async ([hostMode, hostFor]) => {
    const site = await startSite({ "/": "" });
    await walkOver(site, { hostMode });
    expect(site.requests[0].headers.host).toBe(hostFor(site.port));
  });
});

test("a walk says which file imports one that is missing", async () => {
  const site = await startSite({ ...smallApp(), "/c.js": undefined });
  const { files } = await walkOver(site);
  const missing = files.filter(({ loads }) => !loads);
  expect(missing).toMatchObject([{ path: "/c.js", status: 404, importedBy: { port: site.port, path: "/a.js" } }]);
});

describe("a walk ends", () => {
  /** Each module imports `width` new ones. */
  const endlessImports = (width) => (request, response) => {
    const imports = Array.from({ length: width }, (_, index) => `import "${request.url}${index}";`);
    response.writeHead(200, SCRIPT).end(imports.join(""));
  };
  const endlessBody = (_, response) => {
    const write = () => response.write(Buffer.alloc(64 * 1024, " "), (error) => error || setImmediate(write));
    response.writeHead(200, SCRIPT);
    write();
  };

  test("at its depth in an endless chain of imports", async () => {
    const walked = await pathsWalked({ "/": moduleTag("/m"), "*": endlessImports(1) });
    expect(walked).toHaveLength(1 + WALK_BOUNDS.depth);
  });

  test("at its count in an endless tree of imports", async () => {
    const walked = await pathsWalked({ "/": moduleTag("/m"), "*": endlessImports(9) }, { bounds: { files: 50 } });
    expect(walked).toHaveLength(50);
  });

  test("in an endless chain of redirects", async () => {
    const walked = await pathsWalked({ "*": (request, response) => redirect(`${request.url}x`)(request, response) });
    expect(walked).toHaveLength(1 + WALK_BOUNDS.redirects);
  });

  test("an endless body, and goes on", async () => {
    const site = await startSite({ ...smallApp(), "/b.js": endlessBody });
    const { files } = await walkOver(site);
    expect(files.filter(({ loads }) => !loads)).toMatchObject([{ path: "/b.js", failure: "too_large" }]);
    expect(site.walked()).toContain("/c.js");
  });

  test("once its files are too large together", async () => {
    const large = (request, response) =>
      response.writeHead(200, SCRIPT).end(`import "${request.url}x";${" ".repeat(100_000)}`);
    const walked = await pathsWalked({ "/": moduleTag("/m"), "*": large }, { bounds: { totalBytes: 250_000 } });
    expect(walked).toEqual(["/", "/m", "/mx", "/mxx"]);
  });

  test("its wait for one silent file, and goes on", async () => {
    const site = await startSite({ ...smallApp(), "/b.js": () => {} });
    const { files } = await walkOver(site, { bounds: { fileMs: 1500 } });
    expect(files.filter(({ loads }) => !loads)).toMatchObject([{ path: "/b.js", failure: "timeout" }]);
  });

  test("at its time on a silent port", async () => {
    const site = await startSite({ "*": () => {} });
    expect((await walkOver(site, { bounds: { totalMs: 200 } })).files).toEqual([]);
  });

  test("when it is told to, and hangs up on the app", async () => {
    const stopping = new AbortController();
    const site = await startSite({ "*": () => stopping.abort() });
    await walkOver(site, { signal: stopping.signal });
    await expect.poll(() => site.requests[0].socket.destroyed).toBe(true);
  });
});

describe("a walk does not search", () => {
  const padded = `import "/y.js";${" ".repeat(WALK_BOUNDS.searchedBytes)}`;

  test.for([
    ["a huge module", padded],
    ["one that is huge once decompressed", answer(200, { ...SCRIPT, "content-encoding": "gzip" }, gzipSync(padded))],
    ["one that does not parse", 'import "/y.js"; `'],
  ])("%s", async ([, file]) => {
    expect(await pathsWalked({ "/": moduleTag("/x.js"), "/x.js": file })).toEqual(["/", "/x.js"]);
  });
});

test("a module that is nested too deeply to parse does not spoil later walks", async () => {
  await pathsWalked({ "/": moduleTag("/x.js"), "/x.js": "({`${".repeat(200_000) });
  expect(await pathsWalked(smallApp())).toContain("/c.js");
});

describe("a walk leaves the event loop free, in", () => {
  const filled = (piece) => piece.repeat(Math.floor(WALK_BOUNDS.searchedBytes / piece.length));
  const inModule = (source) => ({ "/": moduleTag("/x.js"), "/x.js": source });

  test.for([
    ["a page of tags", { "/": filled("<script src=a></script>") }],
    ["a page of inline modules", { "/": filled('<script type=module>import"a"</script>') }],
    ["a page of import maps", { "/": filled("<script type=importmap>{</script>") }],
    ["a module of imports", inModule(filled('import"/a";'))],
    ["a module of brackets", inModule(filled("({"))],
    ["a stylesheet of open comments", { "/": "<link rel=stylesheet href=/x.css>", "/x.css": filled("/* ") }],
  ])("%s", async ([, files]) => {
    const delay = monitorEventLoopDelay();
    delay.enable();
    await pathsWalked(files);
    delay.disable();
    expect(delay.max / 1e6).toBeLessThan(2000);
  });
});

test("an event stream at / is not read for as long as a page may take", async () => {
  const endless = (_, response) => response.writeHead(200, { "content-type": "text/event-stream" }).write(":\n\n");
  const { files } = await walkOver(await startSite({ "/": endless }), { bounds: { fileMs: 1e6, totalMs: 1e6 } });
  expect(files).toMatchObject([{ path: "/", loads: false }]);
});
