// What a real page throws, as the inspector shows it.
import { afterAll, beforeAll, expect, test } from "vitest";
import { browserPerFile } from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { FETCH, send } from "../support/http.js";
import { shareWithInspector } from "../support/inspector.js";
import { startSite } from "../support/site.js";
import { expectUsable } from "../support/usable.js";

const PATIENTLY = { timeout: 15_000 };
const newPage = browserPerFile();
let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.stop());

async function inspect(files) {
  const site = await startSite(files);
  const { url, address } = await shareWithInspector(gateway, site.port);
  const [page, visitor] = [await newPage(), await newPage()];
  await page.goto(address);
  return { page, visitor, url, site };
}

const pageWith = (script) => `<!doctype html><script src="${script}"></script>`;

test("one message from several places makes several problems, each with its stack and page", async () => {
  const { page, visitor, url, site } = await inspect({
    "/cart": pageWith("/cart.js"),
    "/checkout": pageWith("/checkout.js"),
    "/cart.js": `setTimeout(function drawCart() { null.items; });
      setTimeout(function drawTotal() { null.items; });`,
    "/checkout.js": "setTimeout(function pay() { null.items; });",
  });
  await visitor.goto(`${url}/cart`);
  await expect.poll(() => page.locator(".problem").count(), PATIENTLY).toBe(2);
  await visitor.goto(`${url}/checkout`);
  await expect.poll(() => page.locator(".problem").count(), PATIENTLY).toBe(3);
  for (const [name, path] of Object.entries({ drawCart: "/cart", drawTotal: "/cart", pay: "/checkout" })) {
    const problem = page.locator(".problem", { hasText: `at ${name} ` });
    expect(await problem.locator(".page").innerText()).toBe(`on ${site.url}${path}`);
  }
  await page.locator(".problem summary").first().click();
  await expectUsable(page, "inspector-problems");
});

test("a thrown or rejected value is shown, without running its getters, and can be revealed", async () => {
  const { page, visitor, url } = await inspect({
    "/": pageWith("/main.js"),
    "/main.js": `class Refusal { status = 409; }
      const loop = { get title() { document.title = "ran"; } };
      loop.self = loop;
      for (const value of [{ code: 42 }, ["a", { b: 1 }], new Refusal(), "plain", loop]) setTimeout(() => { throw value; });
      Promise.reject({ error: { code: "E11000" }, key: "dark-mode" });`,
  });
  await visitor.goto(url);
  const messages = async () => (await page.locator(".message").allTextContents()).sort();
  await expect
    .poll(messages, PATIENTLY)
    .toEqual([
      '["a",{"b":1}]',
      "plain",
      '{"code":42}',
      '{"error":{"code":"E11000"},"key":"[masked]"}',
      '{"self":{"self":{"self":"[object]"}}}',
      '{"status":409}',
    ]);
  expect(await visitor.title()).toBe("");
  await page.locator(".problem summary", { hasText: "E11000" }).click();
  await page.getByRole("button", { name: "Reveal masked values" }).click();
  await page.getByText('"key":"dark-mode"').waitFor();
});

test("a repeat and a new problem leave an open stack, the focus and a selection alone", async () => {
  const { page, url } = await inspect({});
  const report = (message, version) => {
    const stack = `${message}\n    at draw (${url}/main.js?t=${version}:3:9)\n${url}/main.js?t=${version}:3`;
    const body = JSON.stringify([`${url}/`, "error", message, stack]);
    return send(`${url}/__porthole/problems`, { method: "POST", headers: FETCH, body });
  };
  await report("Error: first", 1);
  await report("Error: second", 1);
  await page.getByText("Error: second").waitFor();
  const first = page.locator(".problem", { hasText: "Error: first" });
  await first.locator("summary").press("Enter");
  await first.locator("pre").evaluate((stack) => getSelection().selectAllChildren(stack));

  await report("Error: first", 1);
  await report("Error: third", 1);
  await report("Error: second", 2);
  await page.locator(".problem", { hasText: "Error: second" }).getByText("2 times").waitFor();
  expect(await first.locator("pre").isVisible()).toBe(true);
  expect(await page.evaluate(() => document.activeElement.textContent)).toContain("Error: first");
  expect(await page.evaluate(() => String(getSelection()))).toContain("at draw");
});
