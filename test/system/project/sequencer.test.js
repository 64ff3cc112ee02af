import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { LONG, WAITING } from "../../support/sequencer.js";

test("the files whose start the sequencer sets exist", () => {
  expect([...LONG, ...WAITING].filter((path) => !existsSync(path))).toEqual([]);
});
