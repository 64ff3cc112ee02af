import { isWithinEdits } from "../edit-distance.ts";

const MOST_NAMED = 5;
const LONGEST_NAME = 40;
/** What other APIs call these. */
const OTHER_NAMES: Record<string, string[]> = {
  search: ["q", "query", "filter"],
  status: ["state"],
  limit: ["perpage", "pagesize", "max", "count"],
  cursor: ["nextcursor", "page", "offset", "after", "pagetoken"],
  orgId: ["organization", "organisation", "organizationid", "organisationid"],
};

/** A list's answer, with a warning if the query has a parameter that the list does not know. */
export function withQueryWarning<Answer>(answer: Answer, query: object, schema: { shape: object }): Answer {
  const known = Object.keys(schema.shape);
  const unknown = Object.keys(query).filter((name) => !known.includes(name));
  if (unknown.length === 0) return answer;
  const sentences = unknown.slice(0, MOST_NAMED).map((name) => describe(name.slice(0, LONGEST_NAME), known));
  return { ...answer, warning: `${sentences.join(" ")} This list takes ${known.join(", ")}.` };
}

function describe(name: string, known: string[]): string {
  const letters = name.toLowerCase().replace(/[^a-z]/g, "");
  const isOtherName = (each: string): boolean =>
    [letters, `${letters}id`].includes(each.toLowerCase()) || !!OTHER_NAMES[each]?.includes(letters);
  // Two edits would make most short words into each other.
  const isTypo = (each: string): boolean => isWithinEdits(each.length > 4 ? 2 : 1, letters, each.toLowerCase());
  const meant = known.find(isOtherName) ?? known.find(isTypo);
  const sentence = `The parameter ${JSON.stringify(name)} is unknown, and filters nothing.`;
  return meant ? `${sentence} Did you mean ${meant}?` : sentence;
}
