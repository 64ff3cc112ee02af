import { BoundedMap } from "../bounded-map.ts";

/** The keys whose absence leaves a route more open, each with other names that people give it. */
const RESTRICTIONS: Record<string, string[]> = {
  network: ["allowedips", "allowednetworks", "cidrs"],
  forwardAuthURL: ["forwardauth"],
  allowedPrincipals: [],
  allowedEmailDomains: ["alloweddomains"],
  allowedEmails: [],
  expiresAt: ["expiry", "expiration", "ttl", "ttlseconds"],
};
const MAX_EDITS = 2;
const LONGEST_KEY = 40;

/** A controller sends the same few keys with every route. */
const verdicts = new BoundedMap<string, string | undefined>(200);

/** The restriction that an unknown key was probably meant to be. */
export function meantRestriction(key: string): string | undefined {
  if (key.length > LONGEST_KEY) return undefined;
  if (!verdicts.has(key)) {
    const letters = key.toLowerCase().replace(/[^a-z]/g, "");
    const fits = ([name, others]: [string, string[]]): boolean =>
      others.includes(letters) || isWithin(MAX_EDITS, letters, name.toLowerCase());
    verdicts.set(key, Object.entries(RESTRICTIONS).find(fits)?.[0]);
  }
  return verdicts.get(key);
}

/** Whether so many insertions, deletions or replacements turn one text into the other. */
function isWithin(edits: number, a: string, b: string): boolean {
  if (Math.abs(a.length - b.length) > edits) return false;
  if (!a || !b) return true;
  const [restOfA, restOfB] = [a.slice(1), b.slice(1)];
  if (a[0] === b[0]) return isWithin(edits, restOfA, restOfB);
  return isWithin(edits - 1, restOfA, restOfB) || isWithin(edits - 1, restOfA, b) || isWithin(edits - 1, a, restOfB);
}
