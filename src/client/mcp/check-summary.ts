import type { AppCheck } from "../../core/api/guest-types.ts";
import type { ToolAnswer } from "./results.ts";

/** The preview beside them may take more, and the summary repeats their fixes. */
const MAX_PROBLEM_BYTES = 7000;

/** Adds the check before handover to the answer of `expose_port`. The summary holds only Porthole's own words. */
export function withCheck([summary, data]: ToolAnswer, check: AppCheck | undefined): ToolAnswer {
  const all = check?.problems ?? [];
  const problems = [...all];
  while (new TextEncoder().encode(JSON.stringify(problems)).length > MAX_PROBLEM_BYTES) problems.pop();
  const findings = [
    "Do not hand the link over yet: the page would fail for its visitor. Mend this, and call expose_port again:",
    ...problems.map(({ id, title, fix }) => `${id}. ${title}. ${fix}`),
    problems.length < all.length && `list_problems has ${all.length - problems.length} more.`,
    `Files and messages are in check.problems. ${check?.notice}`,
  ];
  const lines = [
    ...(all.length > 0 ? findings : []),
    summary,
    check?.unchecked,
    check?.continues && "Call list_problems with wait before you hand the link over.",
  ];
  return [lines.filter(Boolean).join("\n"), { ...data, check: check?.problems ? { ...check, problems } : check }];
}
