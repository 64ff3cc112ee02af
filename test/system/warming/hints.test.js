import { describe, expect, onTestFinished, test } from "vitest";
import { startGateway } from "../../support/gateway.js";
import { FETCH, open, PAGE, send } from "../../support/http.js";
import { gateway, gatewayPerFile } from "../../support/per-file.js";
import { hintsIn, hintsOf, MODULE, openSandbox, untilWarmed } from "./setup.js";
import { answer, moduleTag, smallApp, startSite } from "./site.js";

gatewayPerFile();

const HTML = { "content-type": "text/html" };
const MAIN_TAG = moduleTag("/main.js");

async function warmedSite(changes, settings, at = gateway) {
  const [box, site] = await Promise.all([openSandbox(at), startSite({ ...smallApp(), ...changes })]);
  const preview = await box.share(site.port, settings);
  await untilWarmed(site, "/main.js");
  return { box, site, preview, url: preview.url };
}

const importsOf = (count) => Array.from({ length: count }, (_, index) => `import "/src/module-${index}.js";`).join("");

describe("a document names", () => {
  test("the modules that its tags do not, breadth first", async () => {
    const { url } = await warmedSite();
    const hints = await hintsOf(url);
    expect(hints.slice(0, 2).sort()).toEqual(["/a.js", "/b.js"]);
    expect(hints.slice(2)).toEqual(["/c.js"]);
  });

  test("them in a 304 too", async () => {
    const { url, site } = await warmedSite();
    site.files["/"] = answer(304);
    expect(await hintsOf(url)).toHaveLength(3);
  });

  test("them in a frame that embedOrigins allows", async () => {
    const { url } = await warmedSite({}, { embedOrigins: ["https://builder.example"] });
    expect(await hintsOf(url, { "sec-fetch-dest": "iframe" })).toHaveLength(3);
  });

  test("no module that is missing, or is no JavaScript", async () => {
    const { url } = await warmedSite({ "/b.js": undefined, "/c.js": answer(200, HTML, "") });
    expect(await hintsOf(url)).toEqual(["/a.js"]);
  });

  test("no path that could end its hint", async () => {
    const { url } = await warmedSite({ "/main.js": 'import "/b.js"; import "/c.js?a,b;rel=x";' });
    expect(await hintsOf(url)).toEqual(["/b.js"]);
  });

  test("as many as fit in 32 KiB", async () => {
    const { url } = await warmedSite({ "/main.js": importsOf(900), "*": "" });
    const { headers } = await send(url, { headers: PAGE, maxHeaderSize: 32 * 1024 });
    expect(hintsIn({ headers }).length).toBeGreaterThan(500);
  });

  test("nothing in a header of the gateway's own", async () => {
    const { url } = await warmedSite();
    const { headers } = await send(url, { headers: PAGE });
    expect(Object.keys(headers).filter((name) => name.startsWith("porthole-"))).toEqual([]);
  });
});

describe("there are no hints", () => {
  test.for([
    ["with a policy in a header", answer(200, { ...HTML, "content-security-policy": "script-src 'self'" }, MAIN_TAG)],
    [
      "with a policy in a meta tag",
      `<meta http-equiv="Content-Security-Policy" content="script-src 'self'">${MAIN_TAG}`,
    ],
    ["with hashes in an import map", `<script type="importmap">{"integrity":{}}</script>${MAIN_TAG}`],
  ])("%s", async ([, page]) => {
    const { url } = await warmedSite({ "/": page });
    expect(await hintsOf(url)).toEqual([]);
  });

  test("with a policy that only the visitor gets", async () => {
    const { url, site } = await warmedSite();
    site.files["/"] = answer(200, { ...HTML, "content-security-policy": "default-src 'self'" }, MAIN_TAG);
    expect(await hintsOf(url)).toEqual([]);
  });

  test("for a page with a Link header of its own, whose 304 would lose that", async () => {
    const { url, site } = await warmedSite({ "/": answer(200, { ...HTML, link: "</a>;rel=help" }, MAIN_TAG) });
    expect((await send(url, { headers: PAGE })).headers.link).toBe("</a>;rel=help");
    site.files["/"] = answer(304);
    expect((await send(url, { headers: PAGE })).headers.link).toBeUndefined();
  });

  test.for([{ "cache-control": "private" }, { vary: "Cookie" }])("for a module with %j", async (headers) => {
    const { url } = await warmedSite({ "/b.js": answer(200, { "content-type": "text/javascript", ...headers }, "") });
    expect(await hintsOf(url)).toEqual(["/a.js", "/c.js"]);
  });

  test("for another page", async () => {
    const { url } = await warmedSite({ "/other": MAIN_TAG });
    expect(await hintsOf(`${url}/other`)).toEqual([]);
  });

  test("for a stranger on an open path", async () => {
    const { url } = await warmedSite({}, { sharing: "link", openPaths: ["/"] });
    const page = await send(url, { headers: PAGE });
    expect(page.status).toBe(200);
    expect(hintsIn(page)).toEqual([]);
  });

  test("once warm is set to false", async () => {
    const { box, site, url } = await warmedSite();
    await box.expose({ port: site.port, sharing: "public", warm: false });
    expect(await hintsOf(url)).toEqual([]);
  });
});

test("nothing that one visitor asks for reaches another", async () => {
  const { url } = await warmedSite({ "/data.js": "" });
  const before = await hintsOf(url);
  await send(`${url}/?key=A`, { headers: PAGE });
  await send(`${url}/data.js?key=A`, { headers: MODULE });
  expect(await hintsOf(`${url}/?key=B`)).toEqual([]);
  expect(await hintsOf(url)).toEqual(before);
});

test("a hint that fails drops the list, and the app is walked again", async () => {
  const { url, site } = await warmedSite();
  Object.assign(site.files, { "/a.js": 'import "./d.js";', "/c.js": undefined, "/d.js": "" });
  await send(`${url}/c.js`, { headers: MODULE });
  expect(await hintsOf(url)).toEqual([]);
  await untilWarmed(site, "/d.js");
  expect(await hintsOf(url)).toContain("/d.js");
});

test("once the list is dropped, a 304 takes it out of the browser's copy", async () => {
  const { url, site } = await warmedSite();
  Object.assign(site.files, { "/": answer(304), "/c.js": undefined });
  await send(`${url}/c.js`, { headers: MODULE });
  expect((await send(url, { headers: PAGE })).headers.link).toBe("<>;rel=self");
});

test("an old hint that fails is no problem of the app's", async () => {
  const { box, url, site } = await warmedSite({ "/c.js": "" });
  site.files["/c.js"] = undefined;
  await send(`${url}/c.js`, { headers: MODULE });
  for (const path of ["/c.js", "/logo.png"]) {
    const body = JSON.stringify([url, "link", url + path, "404"]);
    await send(`${url}/__porthole/problems`, { method: "POST", headers: FETCH, body });
  }
  const failed = async () => (await box.ask("GET problems")).json.items.map(({ untrusted }) => untrusted.url);
  await expect.poll(failed).toEqual([`http://localhost:${site.port}/logo.png`]);
});

test("behind a trusted proxy, the whole head stays under 4 KB", async () => {
  const proxied = await startGateway({ args: ["--trusted-proxy", "127.0.0.1/32"] });
  onTestFinished(() => proxied.stop());
  const link = `</${"f".repeat(2600)}.woff2>;rel=preload;as=font`;
  const { url, site } = await warmedSite({ "/main.js": importsOf(100), "*": "" }, {}, proxied);
  site.files["/"] = answer(200, { ...HTML, link }, MAIN_TAG);
  const response = await open(url, { headers: PAGE });
  response.resume();
  expect(response.headers.link).toContain(link);
  expect(hintsIn(response)).not.toEqual([]);
  expect(response.rawHeaders.join("\r\n").length).toBeLessThan(4000);
});
