// What every page of the gateway and the inspector has to hold to.
import { join } from "node:path";
import axe from "axe-core";
import { expect } from "vitest";

const VIEWS = [
  { width: 390, colorScheme: "dark", withAxe: true },
  { width: 768, colorScheme: "light", withAxe: false },
  { width: 1280, colorScheme: "light", withAxe: true },
];

/** Runs in the page. A link within a sentence is exempt from the size, as WCAG has it. */
function layoutFaults() {
  const faults = [];
  if (document.documentElement.scrollWidth > innerWidth) faults.push("The page scrolls sideways.");
  for (const control of document.querySelectorAll("a[href], button, input, select, textarea, summary")) {
    if (!control.checkVisibility()) continue;
    const name = control.outerHTML.slice(0, 80);
    const boxes = [control, ...(control.labels ?? [])].map((each) => each.getBoundingClientRect());
    const isInSentence =
      getComputedStyle(control).display === "inline" &&
      [...control.parentNode.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim());
    const isLargeEnough = boxes.some(({ width, height }) => width >= 43.5 && height >= 43.5);
    if (!isInSentence && !isLargeEnough) faults.push(`Under 44 px: ${name}`);
    if (boxes[0].right > innerWidth + 0.5) faults.push(`Cut off: ${name}`);
  }
  return faults;
}

/**
 * Checks the page as it now is at three widths, in light and dark, and with axe-core.
 * With `SCREENSHOTS` set to a folder, it also saves a picture of each view there.
 */
export async function expectUsable(page, name) {
  const before = page.viewportSize();
  await page.evaluate(`${axe.source}; undefined`);
  for (const { width, colorScheme, withAxe } of VIEWS) {
    const view = `${name}, ${width} px, ${colorScheme}`;
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
    const folder = process.env.SCREENSHOTS;
    if (folder) await page.screenshot({ path: join(folder, `${name}-${width}.png`), fullPage: true });
    expect(await page.evaluate(layoutFaults), view).toEqual([]);
    if (!withAxe) continue;
    const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
    const found = violations.map(({ id, nodes }) => `${id}: ${nodes[0].html.slice(0, 120)}`);
    expect(found, view).toEqual([]);
  }
  await page.setViewportSize(before);
}
