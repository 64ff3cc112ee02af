// Where an exception is in the source, and when it leaves the list.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { causesPerFile } from "../../support/causes.js";
import { startSite } from "../../support/site.js";
import { startVite } from "../../support/vite.js";

const stage = causesPerFile();

async function visit(port) {
  const [agent, page] = await Promise.all([stage.newAgent(), stage.newPage()]);
  await page.goto((await agent.expose({ port })).shareUrl);
  return { agent, page };
}

const cartWith = (items, heading = "Cart") => `interface Item {
  name: string;
}

export function Cart() {
  const items: Item[] = ${items};
  return <ul>{items.map(({ name }) => <li key={name}>{name}</li>)}</ul>;
}

export const HEADING = "${heading}";
`;

test("Vite and React: an error in a TypeScript component is one problem, at its line, until that is mended", async () => {
  const { port, root } = await startVite((root) => {
    mkdirSync(join(root, "node_modules"));
    for (const name of ["react", "react-dom"])
      symlinkSync(resolve("node_modules", name), join(root, "node_modules", name));
    writeFileSync(
      join(root, "index.html"),
      '<!doctype html><main></main><script type="module" src="/app.tsx"></script>',
    );
    writeFileSync(join(root, "Cart.tsx"), cartWith("undefined!"));
    writeFileSync(
      join(root, "app.tsx"),
      `import { createRoot } from "react-dom/client";
      import { Cart } from "./Cart";
      createRoot(document.querySelector("main")!, { onUncaughtError(error) { console.error(error); reportError(error); } }).render(<Cart />);`,
    );
  });
  const { agent, page } = await visit(port);
  const { untrusted } = await agent.onlyProblem("exception");
  expect(untrusted.source).toMatch(/^Cart\.tsx:7:\d+$/);
  expect(untrusted.code).toContain("return <ul>{items.map(");
  expect(untrusted.stack).toContain(untrusted.source);

  await page.close();
  writeFileSync(join(root, "Cart.tsx"), cartWith('[{ name: "tea" }]'));
  await agent.expectNoProblems();
});

test("a minified bundle: what takes a click outlasts a reload and an edit elsewhere, and ends with its own", async () => {
  const site = await startSite({ "/": '<!doctype html><button>Pay</button><script src="/app.js"></script>' });
  const build = (card, title) => {
    const contents = `type Card = { number: string };
      document.title = "${title}";

      function pay(card: Card): string {
        return card.number.trim();
      }
      document.querySelector("button")!.onclick = () => console.log(pay(${card}));
      console.error("not ready", ${title === "Shop"} && new Error("yet"));`;
    const stdin = { contents, sourcefile: "src/pay.ts", loader: "ts" };
    const options = { stdin, minify: true, bundle: true, sourcemap: true, outfile: "app.js", write: false };
    [site.files["/app.js.map"], site.files["/app.js"]] = buildSync(options).outputFiles.map(({ text }) => text);
    if (title !== "Shop") site.files["/app.js"] = site.files["/app.js"].replace("console.error", "console.debug");
  };
  build("{}", "Shop");
  const { agent, page } = await visit(site.port);
  expect((await agent.onlyProblem("console_error")).untrusted.source).toMatch(/^src\/pay\.ts:8:/);
  await page.getByText("Pay").click();
  await expect.poll(async () => (await agent.problems())[0].untrusted.source).toMatch(/^src\/pay\.ts:5:/);

  build("{}", "Store");
  await page.reload();
  await agent.onlyProblem("exception");
  build('{ number: "1" }', "Store");
  await agent.expectNoProblems();
});

test("a load that no longer fails ends what failed at load, and not what took a click", async () => {
  const site = await startSite({
    "/": `<!doctype html>
<script src="/settings.js"></script>
<button onclick="fetch('/clicked')">Go</button>
<script>
  addEventListener("click", () => null.clicked);
  fetch(settings.url);
  settings.theme.dark;
</script>`,
    "/settings.js": 'settings = { url: "/o" + "ld" }',
    "/old": (_, response) => response.writeHead(404).end(),
    "/clicked": (_, response) => response.writeHead(404).end(),
  });
  const { agent, page } = await visit(site.port);
  const listed = async () =>
    (await agent.problems()).map(({ untrusted }) => untrusted.source ?? new URL(untrusted.url).pathname).sort();
  await expect.poll(listed).toEqual(["/:7", "/old"]);
  await page.getByText("Go").click();
  await expect.poll(listed).toEqual(["/:5", "/:7", "/clicked", "/old"]);

  site.files["/settings.js"] = 'settings = { url: "/settings.js", theme: {} }';
  await page.reload();
  await expect.poll(listed).toEqual(["/:5", "/clicked"]);
});

test("a failed call explains the exception that follows, quotes the answer, and ends once the code no longer makes it", async () => {
  const calling = (path) =>
    `document.body.onclick = () => fetch("${path}").then((answer) => answer.text()).then((text) => JSON.parse(text));`;
  const site = await startSite({
    "/": '<!doctype html><body>Load<script src="/main.js"></script>',
    "/main.js": calling("/api/item"),
    "/api/item": (_, response) =>
      response.writeHead(404).end("<style>p{}</style><p>Cannot GET &lt;item&gt; token=hunter2"),
  });
  const { agent, page } = await visit(site.port);
  const reported = page.waitForResponse((answer) => !!answer.request().postData()?.includes("SyntaxError"));
  await page.getByText("Load").click();
  await reported;
  const { untrusted } = await agent.onlyProblem("failed_request");
  expect(untrusted).toMatchObject({ method: "GET", body: "Cannot GET <item> token=[masked]" });

  site.files["/main.js"] = calling("/api/items");
  await agent.expectNoProblems();
});
