// The page script's three rules: it works on nodes, tries nothing that the page would be refused, and never throws.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { afterAll, beforeAll, expect, test } from "vitest";
import { browserPerFile, inWebKit } from "../support/browser.js";
import { startGatewayElsewhere } from "../support/elsewhere.js";
import { PAGE, send } from "../support/http.js";
import { startSite } from "../support/site.js";
import { connectSandbox } from "../support/tunnel.js";

const PURIFY = readFileSync(createRequire(import.meta.url).resolve("dompurify/purify.min.js"), "utf8");
/** Notes what the page's policy refuses. */
const WITNESS = `window.refused = []; addEventListener("securitypolicyviolation", (event) => refused.push(event.effectiveDirective));`;

let gateway;
let box;
const newPage = browserPerFile(() => gateway);
beforeAll(async () => {
  gateway = await startGatewayElsewhere();
  box = await connectSandbox(gateway, { maxPorts: 100 });
});
afterAll(() => Promise.all([gateway.stop(), box.connector.stop()]));

/** Opens a document whose script, `/main.js`, leaves its answer in `window.result`. */
async function run(write, { headers = {}, preview } = {}) {
  const app = await startSite({ "/purify.js": PURIFY });
  const api = await startSite();
  const { body = "", script, ...files } = write(app, api);
  app.headers = headers;
  Object.assign(app.files, files, {
    "/": `<!doctype html>${body}<script src="/main.js"></script>`,
    "/main.js": `${WITNESS} (async () => { ${script} })().then((result) => { window.result = { result }; }, (error) => { window.result = { result: String(error) }; });`,
  });
  const page = await newPage();
  const { shareUrl, url } = await box.expose({ port: app.port, companions: [api.port], ...preview });
  await page.goto(shareUrl);
  await expect.poll(() => page.evaluate("!!window.result")).toBe(true);
  return { result: await page.evaluate("window.result.result"), app, api, page, origin: url };
}

/** A refusal is announced in a later task. One that is provoked last comes after all others. */
const REFUSALS_SO_FAR = `
  document.head.append(Object.assign(document.createElement("base"), { href: "https://refused.example" }));
  while (!refused.includes("base-uri")) await new Promise((resolve) => setTimeout(resolve));
  return [...new Set(refused)].filter((name) => name !== "base-uri");`;

test("markup that DOMPurify has cleaned stays inert, and reads back whole", async () => {
  const comment = 'hi porthole-a="<img src="x a=">"x" onerror="window.ran=1" <b></b>';
  const { result } = await run(({ url }) => ({
    body: `<script src="/purify.js"></script><p><a href="${url}/"></a></p>`,
    script: `const box = document.querySelector("p");
      box.insertAdjacentHTML("beforeend", DOMPurify.sanitize(${JSON.stringify(comment)}));
      return box.innerHTML.replace(/^<a.*?a>/, "");`,
  }));
  expect(result).toBe(comment);
});

test("a document that is nothing but a refresh reads back as it was written", async () => {
  const { result, app } = await run(({ url }) => ({
    "/frame": `<meta http-equiv="refresh" content="999; url=${url}/">`,
    script: `const frame = Object.assign(document.createElement("iframe"), { src: "/frame" });
      await new Promise((resolve) => document.documentElement.appendChild(frame).addEventListener("load", resolve));
      return frame.contentDocument.head.innerHTML;`,
  }));
  expect(result).toBe(app.files["/frame"]);
});

test("content that has the gateway's attribute names keeps them, and gains nothing by them", async () => {
  const markup = '<a href="/safe" porthole-href="javascript:1" porthole-added="">a</a><b></b>';
  const { result } = await run(() => ({
    body: `<p>${markup}</p>`,
    script: `return document.querySelector("p").innerHTML;`,
  }));
  expect(result).toBe(markup);
});

test("even with the document's own mark, an attribute cannot be made to read as another address", async () => {
  const { result } = await run(({ url }) => ({
    // An observer of the app's can see the gateway's attributes go.
    body: `<script>new MutationObserver(([record]) => { window.marked ??= record.attributeName; })
      .observe(document, { subtree: true, attributes: true });</script><a href="${url}/"></a>`,
    script: `const box = document.body.appendChild(document.createElement("p"));
      box.innerHTML = '<a href="/safe" ' + marked + '="javascript:1"></a>';
      return [marked, box.firstChild.getAttribute("href")];`,
  }));
  expect(result[0]).toMatch(/^porthole-.*href$/);
  expect(result[1]).toBe("/safe");
});

test("markup that runs the page script again, under an ID of its choice, takes no attribute away", async () => {
  const headers = { "content-security-policy": "script-src 'self'" };
  const { page, app, origin } = await run(() => ({ script: "" }), { headers, preview: { sharing: "public" } });
  const [, pageScript] = /<script id=\w+>(.*?)<\/script>/s.exec((await send(origin, { headers: PAGE })).text);
  app.files["/injected"] = `<script id=sandbo>${pageScript}</script><iframe sandbox></iframe>`;
  await page.goto(`${origin}/injected`);
  expect(await page.evaluate("document.querySelector('iframe').hasAttribute('sandbox')")).toBe(true);
});

test("an app may declare any of the browser's global names for itself", async () => {
  const names =
    "Boolean Document Element Error JSON Map Node NodeFilter Number Object Reflect Request Set ShadowRoot URL";
  // In a frame, since the test's own calls into the page need these names too.
  const { result, api } = await run((_, api) => ({
    "/frame": `<script>const ${names.split(" ").map((name) => `${name} = 0`)};
      onerror = (message) => { window.thrown = message; };</script>
      <p><a href="${api.url}/a"></a></p><script>
      const box = document.querySelector("p");
      box.appendChild(new Image()).src = "${api.url}/b.svg";
      fetch("/main.js", { credentials: "omit" }).then(({ status }) =>
        parent.postMessage({ markup: box.innerHTML, href: box.firstChild.href, status, thrown: window.thrown ?? null }));
      </script>`,
    script: `document.documentElement.append(Object.assign(document.createElement("iframe"), { src: "/frame" }));
      return new Promise((resolve) => addEventListener("message", ({ data }) => resolve(data)));`,
  }));
  expect(result).toEqual({
    markup: `<a href="${api.url}/a"></a><img src="${api.url}/b.svg">`,
    href: `${api.url}/a`,
    status: 200,
    thrown: null,
  });
  await expect.poll(() => api.asked).toContain("/b.svg");
});

test("a report runs none of the app's code, and leaves its beacons their quota", async () => {
  const { result } = await run(() => ({
    script: `let calls = 0;
      const logged = [{ get value() { return ++calls; } }, { toString: () => String(++calls) }];
      // Some consoles call one of them by themselves.
      console.warn(...logged);
      const byConsole = calls;
      console.error(...logged);
      calls -= 2 * byConsole;
      let shared = {};
      for (let depth = 0; depth < 60; depth++) shared = { a: shared, b: shared };
      console.error(shared);
      for (let index = 0; index < 6; index++) console.error(new Error(index + "x".repeat(3000)));
      return { calls, queued: navigator.sendBeacon("/saved", "y".repeat(40_000)) };`,
  }));
  expect(result).toEqual({ calls: 0, queued: true });
});

test("a stylesheet that a script adds keeps what its rules' text cannot express", async () => {
  const { result, app } = await run(({ url }) => ({
    body: "<p>text</p>",
    script: `const style = document.createElement("style");
      style.textContent = \`@font-face { font-family: own; src: url(${url}/own.woff2) } @media all { p {
        --space: 20px; padding: var(--space); padding-top: 0; font-family: own; background-image: url(${url}/a.svg) } }\`;
      document.head.append(style);
      await new Promise((resolve) => setTimeout(resolve));
      return getComputedStyle(document.querySelector("p")).paddingLeft;`,
  }));
  expect(result).toBe("20px");
  await expect.poll(() => app.asked).toContain("/a.svg");
  await expect.poll(() => app.asked).toContain("/own.woff2");
});

test("a cookie that is set after pushState can be read", async () => {
  const { result } = await run(() => ({
    script: `history.pushState(null, "", "/a/b"); document.cookie = "sid=1"; return document.cookie;`,
  }));
  expect(result).toBe("sid=1");
});

test("a style that the policy has refused stays refused", async () => {
  const { result } = await run(
    ({ port }) => ({
      body: "<div></div>",
      script: `const box = document.querySelector("div");
        box.innerHTML = '<p style="position:fixed;background:url(//localhost:${port}/x)">';
        await new Promise((resolve) => setTimeout(resolve));
        return getComputedStyle(box.firstChild).position;`,
    }),
    { headers: { "content-security-policy": "default-src 'self'" } },
  );
  expect(result).toBe("static");
});

test("reading markup back applies no style that the policy has refused", async () => {
  const { result } = await run(
    ({ url }) => ({
      body: `<div><p style="position:fixed"><a href="${url}/"></a></p></div>`,
      script: `document.body.innerHTML;
        document.querySelector("div").className = "restyled";
        document.body.append(document.querySelector("p"));
        return getComputedStyle(document.querySelector("p")).position;`,
    }),
    { headers: { "content-security-policy": "default-src 'self'" } },
  );
  expect(result).toBe("static");
});

test.each([
  ["a header", "connect-src 'none'", ""],
  ["a <meta>", "", `<meta http-equiv="Content-Security-Policy" content="connect-src 'none'">`],
])("no report is tried where %s would refuse it", async (_, policy, body) => {
  const headers = { "content-security-policy": `base-uri 'none'; ${policy}` };
  const { result } = await run(() => ({ body, script: `console.error("a problem"); ${REFUSALS_SO_FAR}` }), { headers });
  expect(result).toEqual([]);
});

test("reading markup back breaks no rule of Trusted Types", async ({ skip }) => {
  const headers = { "content-security-policy": "base-uri 'none'; require-trusted-types-for 'script'" };
  const { result, page } = await run(
    ({ url }) => ({
      body: `<script src="${url}/a.js"></script>`,
      script: `document.head.innerHTML; ${REFUSALS_SO_FAR}`,
    }),
    { headers },
  );
  skip(!(await page.evaluate("'trustedTypes' in window")), "this browser has no Trusted Types");
  expect(result).toEqual([]);
});

test("without URL.canParse, as in Safari 16, a link reads back what was set", async () => {
  const { result, app } = await run(({ url }) => ({
    script: `delete URL.canParse; delete URL.parse;
      return Object.assign(document.createElement("a"), { href: "${url}/x" }).href;`,
  }));
  expect(result).toBe(`${app.url}/x`);
});

test("what goes wrong in the script does not reach the app", async () => {
  const { result, app } = await run(({ url }) => ({
    script: `const link = document.createElement("a");
      const { exec } = RegExp.prototype;
      RegExp.prototype.exec = () => { throw new Error("broken"); };
      try { link.href = "${url}/x"; } finally { RegExp.prototype.exec = exec; }
      return link.href;`,
  }));
  expect(result).toBe(`${app.url}/x`);
});

test.each([
  ["; domain=localhost", "sid=1"],
  ["; Domain=.LOCALHOST; path=/", "sid=1"],
  ["; domain=other.example", ""],
])("a script's cookie with %s leaves %j", async (attributes, expected) => {
  const { result } = await run(() => ({ script: `document.cookie = "sid=1${attributes}"; return document.cookie;` }));
  expect(result).toBe(expected);
});

test.each([
  ["markup", (url) => `<script src="${url}"></script>`],
  ["document.write", (url) => `<script>document.write("<script src='${url}' async><\\/script>")</script>`],
])("a companion's script from %s finds its server by its own address", async (_, load) => {
  const { api } = await run((_, api) => {
    api.files["/livereload.js"] = 'new WebSocket("ws://" + new URL(document.currentScript.src).host + "/livereload")';
    return { body: load(`${api.url}/livereload.js`), script: "" };
  });
  await expect.poll(() => api.asked).toContain("/livereload");
});

test("a page reads the app's own entity tag, also when the browser holds a compressed copy", async () => {
  const { result } = await run(() => ({
    "/data.js": ({ headers }, response) => {
      response.writeHead(headers["if-none-match"] === '"1"' ? 304 : 200, {
        etag: '"1"',
        "cache-control": "max-age=600",
      });
      response.end("// a comment\n".repeat(500));
    },
    body: '<script src="/data.js"></script>',
    script: 'return (await fetch("/data.js")).headers.get("etag");',
  }));
  expect(result).toBe('"1"');
});

test("a page's policy holds after a bare 304, on a preview that can be embedded", async ({ skip }) => {
  skip(inWebKit, "WebKitGTK under WebDriver sends no condition on a reload, so it gets no 304");
  const statuses = [];
  const { page, origin } = await run(
    () => ({
      script: "",
      "/page": ({ headers }, response) => {
        const full = { etag: '"1"', "content-security-policy": "script-src 'self'" };
        statuses.push(headers["if-none-match"] ? 304 : 200);
        response.writeHead(statuses.at(-1), headers["if-none-match"] ? {} : full);
        response.end("<script>window.ran = true</script>");
      },
    }),
    { preview: { embedOrigins: ["https://builder.example"] } },
  );
  await page.goto(`${origin}/page`);
  await page.reload();
  expect(statuses).toEqual([200, 304]);
  expect(await page.evaluate("!!window.ran")).toBe(false);
});

test("a companion's page that climbs above its root stays on its port", async () => {
  const { api } = await run((_, api) => {
    api.files["/docs"] = '<img src="../above.svg">';
    return { body: `<iframe src="${api.url}/docs"></iframe>`, script: "" };
  });
  await expect.poll(() => api.asked).toContain("/above.svg");
});

test("an app that redirects every other host to its home opens with appHost", async () => {
  const app = await startSite();
  const home = `127.0.0.1:${app.port}`;
  app.files["/"] = ({ headers }, response) =>
    headers.host === home
      ? response.end("<h1>home</h1>")
      : response.writeHead(302, { location: `http://${home}/` }).end();
  const page = await newPage();
  await page.goto((await box.expose({ port: app.port, appHost: "127.0.0.1" })).shareUrl);
  expect(await page.evaluate("document.body.textContent")).toBe("home");
});
