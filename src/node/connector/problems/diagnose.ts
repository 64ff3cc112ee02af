import { RULES } from "./causes/index.ts";
import { type Diagnosis, ORDINARY, type Surroundings } from "./rule.ts";
import type { Symptom } from "./symptom.ts";

/** Asks the rules in their order. Undefined for what is no problem. */
export async function diagnose(
  symptom: Symptom,
  surroundings: Surroundings,
): Promise<{ cause: string; rank: number; diagnosis: Diagnosis } | undefined> {
  for (const [rank, rule] of RULES.entries()) {
    // A rule reads strangers' text. If it trips over that, a more general one still has its say.
    const verdict = await (async () => rule.diagnose(symptom, surroundings))().catch(() => undefined);
    if (verdict === ORDINARY) return undefined;
    if (verdict) return { cause: rule.cause, rank, diagnosis: verdict };
  }
  return undefined;
}
