import { digest } from "../credentials/secrets.ts";
import { entryKey } from "../routes/entries.ts";
import { hasExpired, type Route } from "../routes/route.ts";

/** What an open stream was admitted on. The stream ends when this no longer holds. */
export interface Lease {
  label: string;
  /** The route's `admissionDigest`. */
  mark: string;
  /** The other entries that have to stay in force: sandboxes, a link, an API key. */
  keys: string[];
  /** The sign-in that the visitor's session was made from. */
  signIn?: string | undefined;
  /** When the signed token that admitted the visitor expires. */
  until?: number | undefined;
}

/** A stream whose lease cannot be checked for this long is ended too. */
export const MAX_UNCHECKED_MS = 10_000;

const digests = new WeakMap<Route, string>();

/** A digest of the parts of a route that admission depends on. */
export function admissionDigest(route: Route): string {
  let known = digests.get(route);
  if (!known) {
    const { sandboxId, port, previewId, sharing, orgId, projectId, pin, network, forwardAuthURL } = route;
    const audience = [route.allowedPrincipals, route.allowedEmailDomains, route.allowedEmails, route.allowedOrigins];
    const terms = [sandboxId, port, previewId, sharing, orgId, projectId, pin?.id, network, forwardAuthURL, audience];
    if (route.companions) terms.push(String(route.companions));
    if (route.openPaths) terms.push(JSON.stringify(route.openPaths));
    known = digest(JSON.stringify(terms)).slice(0, 16);
    digests.set(route, known);
  }
  return known;
}

export function leaseKeys(lease: Lease): string[] {
  return [entryKey("route", lease.label), ...lease.keys];
}

export function leaseHolds(lease: Lease, entries: ReadonlyMap<string, object | undefined>, now: number): boolean {
  const inForce = (key: string): boolean => {
    const entry: { enabled?: boolean; destroyed?: boolean; expiresAt?: number } | undefined = entries.get(key);
    return entry !== undefined && entry.enabled !== false && !entry.destroyed && !hasExpired(entry, now);
  };
  return (
    now < (lease.until ?? Infinity) &&
    leaseKeys(lease).every(inForce) &&
    admissionDigest(entries.get(entryKey("route", lease.label)) as Route) === lease.mark
  );
}
