import { readFileSync } from "node:fs";

/** A page's fenced code in this language, for a test that runs what the manual says. */
export function scriptsOf(page, language) {
  const blocks = readFileSync(page, "utf8").matchAll(/^```(\w+)\n(.*?)^```/gms);
  return [...blocks].filter(([, name]) => name === language).map(([, , code]) => code);
}
