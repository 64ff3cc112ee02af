import type { Problem } from "../../../core/api/guest-types.ts";
import { quotedLinesOf, titleOf, witnessOf } from "../../../core/api/problem-wording.ts";
import { Tallies } from "../../../core/time/tallies.ts";
import { note, paint, plain } from "../terminal/output.ts";

const MOST_IN_A_MINUTE = 20;
const MOST_LINES = 5;
const printed = new Tallies(60_000, 2);

/** A new problem, on standard error. Each line of the visitor's text is quoted, so that none can pass for Porthole's. */
export function printProblem(problem: Problem): void {
  const isOverLimit = printed.add("problem", MOST_IN_A_MINUTE) > 0;
  if (isOverLimit) {
    const isFirstOverLimit = printed.add("notice", 1) === 0;
    if (isFirstOverLimit) note("There are more problems than are printed. The inspector lists the newest.");
    return;
  }
  const time = paint("dim", new Date().toTimeString().slice(0, 8), process.stderr);
  const lines = [
    `${time}  ${paint("red", titleOf(problem), process.stderr)}, ${witnessOf(problem)} (untrusted):`,
    ...quotedLinesOf(problem)
      .slice(0, MOST_LINES)
      .map((line) => `          > ${plain(line)}`),
    `          ${problem.fix}`,
  ];
  process.stderr.write(`${lines.join("\n")}\n`);
}
