// The long comparison with localhost. It prints each difference that is not intended, and fails if there is one.
import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { answerCases } from "../test/comparison/answer-cases.js";
import { changeCases } from "../test/comparison/change-cases.js";
import { markupCases } from "../test/comparison/markup-cases.js";
import { findDifferences, generate } from "../test/comparison/run.js";
import { startStage } from "../test/comparison/stage.js";

const KINDS = [markupCases, answerCases, changeCases];
const USAGE =
  "Usage: npm run compare -- [markup] [answers] [changes] [--seed N] [--cases N] [--most N] [--only KIND] [--documents FILE]";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seed: { type: "string", default: String(Math.floor(Math.random() * 1e9)) },
    cases: { type: "string" },
    most: { type: "string", default: "10" },
    only: { type: "string" },
    documents: { type: "string" },
  },
});
const [seed, wanted, most] = [values.seed, values.cases ?? 0, values.most].map(Number);
const chosen = KINDS.filter(({ name }) => positionals.length === 0 || positionals.includes(name));
if (![seed, wanted, most].every(Number.isSafeInteger) || chosen.length < positionals.length) {
  console.error(USAGE);
  process.exit(2);
}
const documents = values.documents && JSON.parse(readFileSync(values.documents, "utf8"));

const stage = await startStage();
try {
  for (const kind of documents ? [markupCases] : chosen) {
    // A history has many page loads, so it takes several times as long as another case.
    const count = wanted || (kind === changeCases ? 300 : 2000);
    const cases = documents ? documents.map(markupCases.ofDocument) : await generate(kind, { seed, count });
    console.log(`${kind.name}: ${cases.length} cases${documents ? "" : ` from seed ${seed}`}`);
    let found = 0;
    for await (const difference of findDifferences(stage, kind, cases, values.only)) {
      for (const [name, value] of Object.entries(difference)) console.log(`  ${name}: ${JSON.stringify(value)}`);
      console.log();
      process.exitCode = 1;
      if (++found === most) break;
    }
    console.log(`${kind.name}: ${found === most ? "stopped after " : ""}${found} differences`);
  }
} finally {
  await stage.stop();
}
