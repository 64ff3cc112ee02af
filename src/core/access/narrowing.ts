// Whether a preview keeps to a higher rank's restriction. Each field has its rule in the table of preview fields.

import { FIELD_NAMES, type FieldName, fieldOf, startingWith, storedFieldsWhere } from "../preview-fields/names.ts";
import type { FieldValues } from "../preview-fields/table.ts";
import { unlessDefault } from "../preview-fields/values.ts";
import { isWiderTier, type Tier } from "../routes/route.ts";

/** Who can open a port, for how long, and what its app learns of them. */
export interface Access extends FieldValues<"basic" | "policy" | "address"> {
  sharing: Tier;
  expiresAt: number | null;
}

const RESTRICTING = storedFieldsWhere((field) => field.restricts);

/** A refusal names only one field, so those that let more people in come first. */
const JUDGED_IN_ORDER = startingWith(
  [
    "sharing",
    "network",
    "allowedPrincipals",
    "allowedEmailDomains",
    "allowedEmails",
    "forwardAuthURL",
    "publicPort",
    "protocol",
    "openPaths",
    "allowedOrigins",
    "embedOrigins",
    "ttlSeconds",
    "appHost",
  ],
  FIELD_NAMES,
);

/** A link that lasts, with no list beside it, restricts nothing. */
export function restricts(access: Access): boolean {
  const narrowTier = isWiderTier("link", access.sharing);
  const keepsVisitorsOut = RESTRICTING.some((name) => unlessDefault(name, access[name]) !== undefined);
  return narrowTier || keepsVisitorsOut || access.expiresAt !== null;
}

/** The field in which `asked` is more open than a higher rank's `limit`. */
export function widerSetting(asked: Access, limit: Access): FieldName | undefined {
  if (!restricts(limit)) return undefined;
  const askedValues: FieldValues = asked;
  const limitValues: FieldValues = limit;
  return JUDGED_IN_ORDER.find((name) => !fieldOf(name).keepsTo(askedValues[name], limitValues[name], { asked, limit }));
}
