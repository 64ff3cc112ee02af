// Answers that look like failures, and are how apps and browsers work.
import { ORDINARY, type Rule } from "../rule.ts";
import { withoutQuery } from "../symptom.ts";

export const ordinaryAnswer: Rule = {
  cause: "ordinary",
  diagnose: ({ url = "" }) => (withoutQuery(url).endsWith("/favicon.ico") ? ORDINARY : undefined),
};
