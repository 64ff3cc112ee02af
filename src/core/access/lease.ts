import { digest } from "../credentials/secrets.ts";
import { changesInPlace, type StoredFieldName, storedFieldsWhere } from "../preview-fields/names.ts";
import { entryKey } from "../routes/entries.ts";
import { hasExpired, type Route, tunnelOf } from "../routes/route.ts";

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

/** What a WebSocket is closed with, by why its lease has lapsed. */
export const LAPSE_REASONS = {
  expired: "access has expired",
  revoked: "access was revoked",
  signedOut: "the visitor signed out, or their sign-in expired",
  disabled: "the sandbox was disabled",
  changed: "the preview's PIN or settings were changed",
  /** A replica of an earlier release does not say why. */
  unknown: "access has ended",
} as const;

export type Lapse = keyof typeof LAPSE_REASONS;

/** The parts of any entry that say whether it is in force. */
interface EntryState {
  enabled?: boolean;
  destroyed?: boolean;
  expiresAt?: number | null | undefined;
}

/** A stream whose lease cannot be checked for this long is ended too. */
export const MAX_UNCHECKED_MS = 10_000;

/** Every digest starts with these, in the shape that `fixedPart` gives them. Released gateways do the same. */
const FIXED = [
  "sandboxId",
  "port",
  "previewId",
  "sharing",
  "orgId",
  "projectId",
  "pin",
  "network",
  "forwardAuthURL",
  "allowedPrincipals",
  "allowedEmailDomains",
  "allowedEmails",
  "allowedOrigins",
  "companions",
  "openPaths",
] as const;
type FixedName = (typeof FIXED)[number];

/** The other keys of a route, which `lapseOf` looks at by itself. A new one does not compile until it is placed. */
({ label: true, expiresAt: true }) satisfies Record<Exclude<keyof Route, FixedName | StoredFieldName>, true>;

const isFurther = (name: StoredFieldName): boolean => !FIXED.includes(name as FixedName);
const FURTHER_OF_SYNCED_ROUTE = storedFieldsWhere((field) => field.endsStreams).filter(isFurther);
/** A preview changes in the rest only by being replaced, which gives it another ID. */
const FURTHER_OF_PREVIEW = storedFieldsWhere((field) => field.endsStreams && changesInPlace(field)).filter(isFurther);

const digests = new WeakMap<Route, string>();

/**
 * A digest of the parts of a route that an open stream depends on. During an upgrade a Worker and a Tunnel of different
 * releases compare theirs, so a field is added only for the routes that set it.
 */
export function admissionDigest(route: Route): string {
  let known = digests.get(route);
  if (!known) {
    known = digest(JSON.stringify([...fixedPart(route), ...furtherPart(route)])).slice(0, 16);
    digests.set(route, known);
  }
  return known;
}

function fixedPart(route: Pick<Route, FixedName>): unknown[] {
  const { sandboxId, port, previewId, sharing, orgId, projectId, pin, network, forwardAuthURL } = route;
  const audience = [route.allowedPrincipals, route.allowedEmailDomains, route.allowedEmails, route.allowedOrigins];
  const values = [sandboxId, port, previewId, sharing, orgId, projectId, pin?.id, network, forwardAuthURL, audience];
  if (route.companions) values.push(String(route.companions));
  if (route.openPaths) values.push(JSON.stringify(route.openPaths));
  return values;
}

function furtherPart(route: Route): unknown[] {
  const names = route.previewId ? FURTHER_OF_PREVIEW : FURTHER_OF_SYNCED_ROUTE;
  const isUsual = (name: StoredFieldName): boolean =>
    route[name] === undefined || (name === "via" && tunnelOf(route.via) === route.sandboxId);
  return names.filter((name) => !isUsual(name)).map((name) => [name, route[name]]);
}

export function leaseKeys(lease: Lease): string[] {
  return [entryKey("route", lease.label), ...lease.keys];
}

/** Why a lease no longer holds, or undefined while it does. Its sign-in is for the caller to check. */
export function lapseOf(
  lease: Lease,
  entries: ReadonlyMap<string, object | undefined>,
  now: number,
): Lapse | undefined {
  const found: (EntryState | undefined)[] = leaseKeys(lease).map((key) => entries.get(key));
  // First, since what has expired is withdrawn as well, sooner or later.
  if (now >= (lease.until ?? Infinity) || found.some((entry) => entry && hasExpired(entry, now))) return "expired";
  if (found.some((entry) => !entry || entry.destroyed)) return "revoked";
  if (found.some((entry) => entry?.enabled === false)) return "disabled";
  return admissionDigest(found[0] as Route) === lease.mark ? undefined : "changed";
}
