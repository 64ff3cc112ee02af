import * as fc from "fast-check";
import { expect, test } from "vitest";
import { translateAddress } from "../../src/core/translation/addresses.ts";
import { translateAttribute } from "../../src/core/translation/attributes.ts";
import { inlineRules } from "../../src/core/translation/csp.ts";
import { CssTranslator } from "../../src/core/translation/css.ts";
import { HtmlTranslator } from "../../src/core/translation/html/translator.ts";
import { summary } from "../support/bytes.js";

const ORIGIN = "https://app.preview.example";
const MAP = { origin: ORIGIN, port: 3000, companions: [8000], prefix: "", inCompanion: false };
const link = (at) => `<a href="${at}/">`;
const LOCAL = link("http://localhost:3000");
const SEEDED = { seed: 10, numRuns: 400 };

const html = (map = MAP, policy = "sandbox") =>
  new HtmlTranslator(map, {
    pageScript: { text: "PAGE", hash: () => "'sha256-page'" },
    importMap: { text: "MAP", hash: () => "'sha256-map'" },
    documentId: "mark",
    hasSession: true,
    rules: inlineRules(policy),
    charset: undefined,
  });
const run = (editor, ...chunks) => chunks.map((chunk) => editor.write(chunk)).join("") + editor.end();
const cutEvery = (text, size) => text.match(new RegExp(`.{1,${size}}`, "gs")) ?? [];
const textOf = (pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 60, size: "max" }).map((list) => list.join(""));

test.each([
  ["http://localhost:3000", ORIGIN],
  ["HTTPS://LOCALHOST:3000/a?b#c", `${ORIGIN}/a?b#c`],
  ["//0.0.0.0:3000?q", `${ORIGIN}?q`],
  ["ws://[::1]:8000", "wss://app.preview.example/__porthole/8000/"],
  ["wss://app.preview.example:3000/ws", "wss://app.preview.example/ws"],
  ["http://app.preview.example:8000/v1", `${ORIGIN}/__porthole/8000/v1`],
  ["http://localhost:8000/../../a/../b", `${ORIGIN}/__porthole/8000/a/../b`],
  ["http://localhost:8000/%2e%2E", `${ORIGIN}/__porthole/8000/`],
  ...[
    "http://localhost:3000\t.evil.example/",
    "http://localhost:30001/",
    "http://localhost/",
    "http://localhost:3000@evil.example/",
    "http://localhost.evil.example:3000/",
  ].map((url) => [url, url]),
  ...["http://127.0.0.2:3000/", "ftp://localhost:3000/", "/a?to=http://localhost:3000", `${ORIGIN}/a`].map((url) => [
    url,
    url,
  ]),
])("%s is %s to a visitor", (url, expected) => {
  expect(translateAddress(url, MAP)).toBe(expected);
});

test("a srcset's candidates are translated, and a URL inside one is not", () => {
  const set = (at) => `${at}/a.png?u=1,http://localhost:3000 1x,${at}/b.png, ${at} 2x`;
  expect(translateAttribute("img", "srcset", set("http://localhost:3000"), MAP)).toBe(set(ORIGIN));
});

const MARKUP = [
  "<",
  ">",
  "</",
  "/>",
  " ",
  "=",
  '"',
  "'",
  "a",
  "href",
  "style",
  "script",
  "textarea",
  "<!--",
  "-->",
  "\n",
  "é",
  "url(",
  ")",
  "<a href=",
  "<style>",
  "</style>",
  "<script type=module>",
  "</script>",
];

test("a document that names no address of the app comes out exactly as it went in, however it is cut", () => {
  const property = fc.property(
    textOf([...MARKUP, "http://localhost:1/"]),
    fc.integer({ min: 1, max: 20 }),
    (text, size) => {
      expect(run(html(), ...cutEvery(text, size))).toBe(text);
    },
  );
  return fc.assert(property, SEEDED);
});

test("how a document or a stylesheet is cut into chunks changes nothing", () => {
  const css = ["url(", ")", '"', "'", "\\", "/*", "*/", "@import ", "\n", " ".repeat(200), "http://localhost:3000/"];
  const size = fc.integer({ min: 1, max: 20 });
  const property = fc.property(
    textOf([...MARKUP, "http://localhost:3000/"]),
    textOf(css),
    size,
    (markup, sheet, each) => {
      expect(run(html(MAP, ""), ...cutEvery(markup, each))).toBe(run(html(MAP, ""), markup));
      expect(run(new CssTranslator(MAP), ...cutEvery(sheet, each))).toBe(run(new CssTranslator(MAP), sheet));
    },
  );
  return fc.assert(property, SEEDED);
});

test.each([
  "<img src='",
  "<!-- ",
  "<script type=module>",
  "<script type=importmap>",
  "<style>a{b:url(",
  "<a b ",
  "<abc",
])("after %s, only a bounded part of the document is held back", (opening) => {
  const editor = html();
  const chunk = opening.endsWith("b ") ? "b ".repeat(32_768) : "a".repeat(65_536);
  let held = opening.length - editor.write(opening).length;
  for (let i = 0; i < 20; i++) {
    held += chunk.length - editor.write(chunk).length;
    expect(held).toBeLessThan(330 * 1024);
  }
});

test("escaped punctuation hides no address", () => {
  expect(run(html(), "<a href='http:&#x2F;&#x2F;localhost&#58;3000&#47;x?a&amp;b'>")).toBe(
    `<a href='${ORIGIN}/x?a&amp;b'>`,
  );
});

test("the page script comes before anything that runs, and after the encoding", () => {
  const added = (text) => run(html({ ...MAP, companions: [] }, ""), text).replace("<script id=mark>PAGE</script>", "^");
  expect(added("<!doctype html><title>a</title><p>b")).toBe("<!doctype html><title>a</title>^<p>b");
  expect(added('<link rel=icon><meta charset="koi8-r">')).toMatch(/^<meta charset="koi8-r"[^>]*>\^<link/);
  expect(added('{"not":"markup"}')).toBe('{"not":"markup"}');
});

test("an app's import map is joined with the gateway's, unless a policy knows it by its hash", () => {
  const own =
    '<script type="importmap">{"imports":{"a":"http://localhost:3000/\\u00e9.js"}}</script><script type="module" src="x.js"></script>';
  const out = run(html(MAP, ""), own);
  expect(out.match(/importmap/g)).toHaveLength(1);
  expect(JSON.parse(/importmap">(.*?)<\/script>/.exec(out)[1]).imports).toMatchObject({
    a: `${ORIGIN}/é.js`,
    "http://localhost:8000/": `${ORIGIN}/__porthole/8000/`,
  });
  expect(run(html(MAP, "script-src 'sha256-x'"), own)).toContain(own);
});

test("the page script is under 6,700 bytes compressed, and cannot end its own element", async () => {
  const compressed = await new Response(
    new Blob([PAGE_SCRIPT]).stream().pipeThrough(new CompressionStream("gzip")),
  ).bytes();
  expect(compressed.length).toBeLessThan(6700);
  expect(PAGE_SCRIPT).not.toMatch(/<\/script|<!--|[^\n -~]/i);
});

test("no header or markup takes quadratic time, which at these sizes would outlast the test", () => {
  const spaces = " ".repeat(250_000);
  for (let round = 0; round < 10; round++) {
    expect(inlineRules(`script-src a${spaces}b`).scripts).toBe(true);
    for (const text of [
      `<script type=module>import${spaces}x</script>`,
      `<a ${"b=/ ".repeat(8000)}href=/>`.repeat(20),
      `<img srcset="a${",".repeat(60_000)}" style="${"url( ".repeat(10)}">`.repeat(5),
      `<svg>${"<g>".repeat(20_000)}${"</x>".repeat(20_000)}`,
      `<script>${"<!--<script>".repeat(20_000)}`,
    ]) {
      expect(summary(run(html({ ...MAP, companions: [] }), text))).toEqual(summary(text));
    }
  }
});

test("a title that closes itself is whole in SVG, and takes the rest for its text in HTML", () => {
  const text = (first) => `<svg><title/><style/></svg>${link(first)}<title/>${link("http://localhost:3000")}`;
  for (const size of [1, 1000])
    expect(run(html(), ...cutEvery(text("http://localhost:3000"), size))).toBe(text(ORIGIN));
});

test("the gateway's import map is added once, however many the app has", () => {
  const out = run(html(MAP, ""), "<script type=importmap>{}</script>".repeat(100));
  expect(out.match(/"scopes"/g)).toHaveLength(1);
});

test.each([
  ["a script's own <script>, after <!--", `<script><!-- write('<script></script>'); ${LOCAL} --></script>`],
  ["a <noscript>", `<noscript>${LOCAL}</noscript>`],
  ["a comment", `<!--!> ${LOCAL} --!>`],
  ["character data in SVG", `<svg><![CDATA[ > ${LOCAL} ]]></svg>`],
  ["a <textarea> in HTML in SVG", `<svg><foreignObject><textarea>${LOCAL}</textarea></foreignObject></svg>`],
  ["a <style> after SVG that a <p> has closed", `<svg><p><style>${LOCAL}</style>`],
  ["a <style> after SVG with a stray end tag", `<svg></path></svg><style>${LOCAL}</style>`],
  ["an end tag's attribute", `</a title='${LOCAL}'>`],
])("what looks like a link in %s is text, and the link after it is one", (_, text) => {
  for (const size of [1, 1000]) expect(run(html(), ...cutEvery(text + LOCAL, size))).toBe(text + link(ORIGIN));
});

test("in SVG, <style> holds markup", () => {
  expect(run(html(), `<svg><style>${LOCAL}`)).toBe(`<svg><style>${link(ORIGIN)}`);
});

test("where only the tree could tell text from markup, the rest stays as it is", () => {
  const text = `<div><svg></div><style><b title="</style>${LOCAL}">`;
  expect(run(html(), text)).toBe(text);
});

test("a change to a tag brings no new quote or bracket, in its value or in its original", () => {
  const value = textOf([
    "http://localhost:3000/",
    "url(",
    ")",
    " ",
    "'",
    "<",
    ">",
    "&quot;",
    "&#62;",
    "&amp;",
    "&eacute;",
  ]);
  const delimiters = (text) => text.replace(/[^"'<>]/g, "");
  const property = fc.property(fc.constantFrom("href", "style"), value, (name, text) => {
    // A delimiter that is written both ways is escaped throughout.
    fc.pre(!(text.includes(">") && text.includes("&#62;")));
    const tag = `<a ${name}="${text}">`;
    expect(delimiters(run(html(MAP, ""), tag).replace(/^<script.*?<\/script>/, ""))).toBe(delimiters(tag));
  });
  return fc.assert(property, SEEDED);
});

test.each([
  "a { b: url(http://localhost:3000\\2e evil.example) }",
  'a { b: url("http://localhost:3000).evil.example") }',
])("a stylesheet's URL that only begins like the app's stays as it is: %s", (css) => {
  expect(run(new CssTranslator(MAP), css)).toBe(css);
});

test("a policy in a <meta> is read with its character references", () => {
  const out = run(html(MAP, ""), '<meta http-equiv=content-security-policy content="script-src &apos;self&apos;">');
  expect(out).toContain(' content="script-src &#39;self&#39; &#39;sha256-map&#39;">');
});

test("a policy in a <meta> that allows no script gets none", () => {
  const text = `<meta http-equiv=content-security-policy content="script-src 'none'"><script type=module></script>`;
  expect(run(html(MAP, ""), text)).toBe(text);
});

test.each(["null", '{"imports":[]}', '{"scopes":{"/":1}}', "{"])("the import map %s stays refused", (text) => {
  expect(run(html(MAP, ""), `<script type=importmap>${text}</script>`)).toContain(`importmap>${text}</script>`);
});
