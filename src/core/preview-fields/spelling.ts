// Values as people type them into a file. The API takes only the exact spelling.
import { foldCase } from "../access/policy.ts";
import { HOST_MODES, TIERS } from "../routes/route.ts";

/** By the field's name in lower case, since a route set's keys may have any. */
const CHOICES = new Map<string, readonly string[]>([
  ["sharing", TIERS],
  ["hostmode", HOST_MODES],
  ["protocol", ["http", "tcp"]],
  ["via", ["direct", "vpc"]],
]);
/** Spaces may be part of these. */
const VERBATIM = ["description", "token", "orgid"];

/** An entry without spaces around its values, and with its choices in lower case. */
export function withUsualSpelling<Entry>(entry: Entry): Entry {
  if (typeof entry !== "object" || entry === null || Array.isArray(entry)) return entry;
  return Object.fromEntries(Object.entries(entry).map(([key, value]) => [key, usualSpelling(key, value)])) as Entry;
}

export function usualSpelling(key: string, value: unknown): unknown {
  const name = key.toLowerCase();
  if (VERBATIM.includes(name)) return value;
  if (Array.isArray(value)) return value.map(trimmed);
  const text = trimmed(value);
  if (typeof text !== "string") return value;
  return CHOICES.get(name)?.find((choice) => choice === foldCase(text)) ?? text;
}

/** Spaces alone stay, to be refused: an empty value means unset, which would lift a restriction. */
function trimmed(value: unknown): unknown {
  return (typeof value === "string" && value.trim()) || value;
}
