// The quick comparison with localhost. `npm run compare` is the long one.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { answerCases } from "../comparison/answer-cases.js";
import { changeCases } from "../comparison/change-cases.js";
import { INTENDED } from "../comparison/intended.js";
import { markupCases } from "../comparison/markup-cases.js";
import { findDifferences, generate } from "../comparison/run.js";
import { startStage } from "../comparison/stage.js";

let stage;
beforeAll(async () => {
  stage = await startStage();
});
afterAll(() => stage.stop());

async function firstDifference(kind, cases) {
  for await (const difference of findDifferences(stage, kind, cases)) return difference;
  return undefined;
}

test.each([
  { kind: markupCases, count: 40 },
  { kind: answerCases, count: 20 },
  { kind: changeCases, count: 6 },
])(
  "$count generated cases of $kind.name see the same on localhost and through a preview",
  { timeout: 600_000 },
  async ({ kind, count }) => {
    expect(await firstDifference(kind, await generate(kind, { seed: 1, count }))).toBeUndefined();
  },
);

test("the comparison notices a difference that is not on the list", async () => {
  const telling = markupCases.ofDocument("<script>ran(location.protocol)</script>");
  const { localhost, preview } = await firstDifference(markupCases, [telling]);
  expect(localhost[1]).toEqual(["ran http:"]);
  expect(preview[1]).toEqual(["ran https:"]);
});

test("the manual lists the intended differences, and no others", () => {
  const headings = readFileSync("docs/reference/differences.md", "utf8").match(/(?<=^### ).*/gm);
  expect(headings).toEqual(INTENDED.map(({ title }) => title));
});
