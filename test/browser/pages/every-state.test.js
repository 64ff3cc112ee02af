// Some states take a broken gateway to reach. So here every state's page is rendered by itself.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { pageScriptDefinition } from "../../../scripts/lib/page-script.mjs";
import { PortholeError } from "../../../src/core/errors.ts";
import { STATES, stateOf } from "../../../src/worker/pages/states.ts";
import { browserPerFile } from "../../support/browser.js";
import { PAGE } from "../../support/http.js";
import { expectUsable } from "../../support/usable.js";

globalThis.VISITOR_PAGE_SCRIPT = JSON.parse((await pageScriptDefinition()).VISITOR_PAGE_SCRIPT);
const { errorResponse } = await import("../../../src/worker/pages/error.ts");

const newPage = browserPerFile();
const CODES = [...Object.keys(STATES), "bad_request"];
/** These always have a page of their own making. */
const REPLACED = ["pin_required", "invalid_grant", "login_failed"];
const MARKUP = '<img src="x" onerror="alert(1)">';

function render(code, method = "GET", destination = "document") {
  const headers = { ...PAGE, "sec-fetch-dest": destination };
  const request = new Request("https://a.preview.localhost/", { method, headers });
  return errorResponse(request, new PortholeError(code, MARKUP)).text();
}

describe.each(CODES)("%s", (code) => {
  test.each(["GET", "POST"])("speaks a visitor's language to a %s, and keeps its message as text", async (method) => {
    const html = await render(code, method);
    const [, shown] = /<main(.*?)<details/s.exec(html);
    expect(shown).not.toMatch(/sandbox|connector|gateway|tunnel|token|upstream/i);
    expect(html).not.toContain(MARKUP);
  });
});

test.each(CODES.filter((code) => !REPLACED.includes(code)))("the manual lists the page of %s", (code) => {
  expect(readFileSync("docs/reference/visitor-pages.md", "utf8")).toContain(`| ${stateOf(code).title} `);
});

test.each([
  ["forbidden", "document"],
  ["rate_limited", "document"],
  ["gateway_unavailable", "document"],
  ["misconfigured", "document"],
  ["too_large", "document"],
  ["bad_request", "document"],
  ["origin_refused", "iframe"],
  ["unauthenticated", "iframe"],
])("the page of %s, in a %s, is usable", async (code, destination) => {
  const page = await newPage();
  await page.setContent(await render(code, "GET", destination));
  await expectUsable(page, `state-${code}`);
});
