// What it means for one field to keep to a higher rank's restriction. The table of preview fields picks from these.
import type { Comparison, NarrowingRule } from "../preview-fields/field.ts";
import { passesAuthorization } from "../routes/host-mode.ts";
import { type HostMode, isWiderTier, type Tier } from "../routes/route.ts";
import { foldCase } from "./policy.ts";

type ListRule = (items: string[], allowed: string[]) => boolean;

/** Each further mode has the app take more visitors for local ones, and hands it more of what they send. */
const HOST_MODE_ORDER: Record<HostMode, number> = { preserve: 0, localhost: 1, auto: 2, transparent: 3 };

/** For a field that cannot loosen a restriction. The reason is for the reader of the table. */
export function notJudged(_reason: string): NarrowingRule<unknown> {
  return () => true;
}

export function unchanged(asked: string | undefined, limit: string | undefined): boolean {
  return asked === limit;
}

export function unchangedOrDefault(asked: string | undefined, limit: string | undefined): boolean {
  return !asked || asked === limit;
}

/** Set only where the limit has it too, to whatever value. */
export function notAdded(asked: unknown, limit: unknown): boolean {
  return !asked || !!limit;
}

/** For a switch that is on by default. */
export function staysOff(asked: boolean | undefined, limit: boolean | undefined): boolean {
  return asked === false || limit !== false;
}

/** For a switch that hands the app something. What the admin has let an upstream have is not thereby for the sandbox. */
export function onlyIfGranted(asked: boolean | undefined, limit: boolean | undefined, whole: Comparison): boolean {
  return !asked || (!!limit && !whole.limit.upstream);
}

/** The header can also pass without being asked for, by the host mode or on an open path. */
export function passesNoMoreAuthorization(
  asked: boolean | undefined,
  limit: boolean | undefined,
  whole: Comparison,
): boolean {
  if (asked) return onlyIfGranted(asked, limit, whole);
  return limit !== false || !passesAuthorization(whole.asked);
}

export function noWiderTier(asked: Tier = "public", limit: Tier = "private"): boolean {
  // Anyone with an account at the provider can sign in, which is more than those who were handed a PIN or a link.
  if (asked === "authenticated") return limit === "authenticated" || limit === "public";
  return !isWiderTier(asked, limit);
}

export function noLaterHostMode(asked: HostMode = "localhost", limit: HostMode = "localhost"): boolean {
  return HOST_MODE_ORDER[asked] <= HOST_MODE_ORDER[limit];
}

/** Compares the times at which the two end, since their seconds were counted from different moments. */
export function endsNoLater(_asked: unknown, _limit: unknown, { asked, limit }: Comparison): boolean {
  return (asked.expiresAt ?? Infinity) <= (limit.expiresAt ?? Infinity);
}

/** An empty list of this kind admits everyone. */
export function listOfWhoEnters(within: ListRule): NarrowingRule<string[]> {
  return (items = [], allowed = []) => allowed.length === 0 || (items.length > 0 && within(items, allowed));
}

/** An empty list of this kind admits nobody. */
export function listOfExceptions(within: ListRule): NarrowingRule<string[]> {
  return (items = [], allowed = []) => within(items, allowed);
}

export function namesWithin(items: string[], allowed: string[]): boolean {
  const names = new Set(allowed.map(foldCase));
  return items.every((item) => names.has(foldCase(item)));
}

export function emailsWithin(items: string[], allowed: string[]): boolean {
  const patterns = new Set(allowed.map(foldCase));
  return items
    .map(foldCase)
    .every((item) => patterns.has(item) || patterns.has(`*${item.slice(item.lastIndexOf("@"))}`));
}
