// Plays cases on both sides, and finds where what the two saw differs.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import * as fc from "fast-check";
import { withoutIntended } from "./intended.js";

/** How long a side must have had no request open before it is read. A difference is confirmed with more patience. */
const QUIET_MS = { first: 15, again: 300 };
const MOST_SHRINKS = 150;

let played = 0;

/** A `kind` of case has a `generator`, and a `play` that gives each side's observations as `[kind, value]` pairs. */
export function generate(kind, { seed, count }) {
  return fc.sample(kind.generator, { seed, numRuns: count });
}

/** Yields each case that differs, made as small as it can be. With `only`, just that kind of observation counts. */
export async function* findDifferences(stage, kind, cases, only) {
  const check = async (testCase) => {
    const attempt = (quietMs) => compare(stage, kind, testCase, { quietMs, only });
    return (await attempt(QUIET_MS.first)) && attempt(QUIET_MS.again);
  };
  for (const [index, testCase] of cases.entries()) {
    const difference = await check(testCase);
    if (difference) yield { index, ...(await shrink({ case: testCase, ...difference }, kind.lists, check)) };
  }
}

async function compare(stage, kind, testCase, { quietMs, only }) {
  const app = stage.apps[testCase.preview];
  const id = `case${++played}`;
  const { prefix, added } = stage.ownNames;
  const names = { P: app.port, Q: app.companion, ID: id, MARK: prefix, ADDED: added };
  const filled = JSON.parse(JSON.stringify(testCase).replace(/\{(P|Q|ID|MARK|ADDED)\}/g, (_, name) => names[name]));

  const asked = { localhost: new Set(), preview: new Set() };
  app.answer = (request, response, { side, port }) => {
    if (request.url.includes(`/${id}/`)) asked[side].add(`${request.method} ${port}${request.url}`);
    kind.answer(filled, request, response, app, side);
  };
  const origins = { localhost: `http://localhost:${app.port}`, preview: app.origin };
  const observe = async (side) => {
    const browser = stage.browsers[side];
    browser.loading.clear();
    const settle = () => untilQuiet(browser, quietMs);
    const visit = { ...browser, side, app, url: `${origins[side]}/${id}/`, settle };
    const seen = await kind.play(filled, visit).catch(({ message }) => [["failure", message.split(/ at |\n/)[0]]]);
    seen.push(["requests", [...asked[side]].sort()]);
    return withoutIntended(seen, { testCase: filled, app }).filter(([name]) => !only || name === only);
  };
  const throughPreview = observe("preview");
  if (kind.previewFirst) await throughPreview;
  const [localhost, preview] = await Promise.all([observe("localhost"), throughPreview]);
  return firstDifference(localhost, preview);
}

async function untilQuiet({ loading, page }, quietMs) {
  // A body that the page never reads leaves its request open.
  const deadline = Date.now() + 20 * quietMs + 500;
  do {
    while (loading.size > 0 && Date.now() < deadline) await sleep(5);
    await sleep(quietMs);
    // Once the page has answered, its earlier requests have been heard of.
    await page.evaluate("document.documentElement?.scrollWidth");
  } while (loading.size > 0 && Date.now() < deadline);
}

function firstDifference(localhost, preview) {
  for (let at = 0; at < Math.max(localhost.length, preview.length); at++) {
    if (!isDeepStrictEqual(localhost[at], preview[at])) return { localhost: localhost[at], preview: preview[at] };
  }
  return undefined;
}

/** Leaves out one item of a list at a time, for as long as the case still differs. */
async function shrink(found, lists, check) {
  let smallest = found;
  let tries = 0;
  for (const field of lists) {
    for (let at = smallest.case[field].length - 1; at >= 0 && tries++ < MOST_SHRINKS; at--) {
      const smaller = { ...smallest.case, [field]: smallest.case[field].toSpliced(at, 1) };
      const difference = await check(smaller);
      if (difference) smallest = { case: smaller, ...difference };
    }
  }
  return smallest;
}
