import * as z from "zod";
import { BoundedMap } from "../bounded-map.ts";
import { shapeOf } from "../preview-fields/schemas.ts";
import { usualSpelling } from "../preview-fields/spelling.ts";
import { combinationProblem, describeIssues, labelField, ownerField, portField, sandboxIdField } from "./checks.ts";
import { meantRestriction } from "./near-misses.ts";
import { NOT_READY, type Route } from "./route.ts";

/** One entry of a route set. An unroutable entry still claims its label for its sandbox. */
export type Claim = { label: string; sandboxId: string } & ({ route: Route } | { reason: string });

export const entrySchema = z.object({
  label: labelField,
  sandboxID: sandboxIdField,
  port: portField,
  sharing: z.string().max(64).default("private"),
  orgID: ownerField.optional(),
  ready: z.boolean().optional(),
  expiresAt: z.iso.datetime({ offset: true, error: "must be an RFC 3339 time" }).optional(),
  ...shapeOf("address"),
  ...shapeOf("policy"),
});

const FIELD_BY_LOWER_CASE = new Map(Object.keys(entrySchema.shape).map((name) => [name.toLowerCase(), name]));

// A controller sends the same few keys, in the same few combinations.
const fieldsByKey = new BoundedMap<string, string>(200);
const schemas = new BoundedMap<string, typeof entrySchema>(32);

export function readClaim(entry: unknown, forwardAuthAllow: readonly string[]): Claim {
  if (!isRecord(entry)) return { label: "", sandboxId: "", reason: "an entry must be an object" };
  const fields: Record<string, unknown> = {};
  let nearMiss: string | undefined;
  for (const key in entry) {
    const value = entry[key];
    if (value === null || value === "") continue;
    const name = fieldNamed(key);
    if (name) fields[name] = value;
    else if (meantRestriction(key) && !(Array.isArray(value) && value.length === 0)) nearMiss = key;
  }
  if (typeof fields.port === "string" && /^\s*\d{1,5}\s*$/.test(fields.port)) fields.port = Number(fields.port);
  if (typeof fields.expiresAt === "string") fields.expiresAt = asRfc3339(fields.expiresAt);
  // The tier and the label stay as sent: what Mitos's proxy would deny must not open here.
  if (fields.hostMode) fields.hostMode = usualSpelling("hostMode", fields.hostMode);
  const skip = (reason: string): Claim => ({
    label: typeof fields.label === "string" ? fields.label.slice(0, 100) : "",
    sandboxId: typeof fields.sandboxID === "string" ? fields.sandboxID : "",
    reason,
  });
  if (fields.ready === false) return skip(NOT_READY);
  // Ignoring it would leave the route open.
  if (nearMiss) return skip(`${nearMiss}: is no known key. For a restriction, write ${meantRestriction(nearMiss)}`);

  const parsed = schemaFor(Object.keys(fields)).safeParse(fields);
  if (!parsed.success) return skip(describeIssues(parsed.error));
  const { sandboxID, orgID, ready: _, expiresAt, ...rest } = parsed.data;
  const route: Route = rest as Route;
  route.sandboxId = sandboxID;
  route.orgId = orgID;
  if (route.appHost === "localhost") route.appHost = undefined;
  route.expiresAt = expiresAt === undefined ? undefined : Date.parse(expiresAt);
  const problem = combinationProblem(route, forwardAuthAllow);
  return problem ? skip(problem) : { label: route.label, sandboxId: sandboxID, route };
}

function fieldNamed(key: string): string | undefined {
  const known = fieldsByKey.get(key);
  if (known) return known;
  const name = FIELD_BY_LOWER_CASE.get(key.toLowerCase());
  if (name) fieldsByKey.set(key, name);
  return name;
}

/** `entrySchema` without the optional fields that an entry lacks, since zod spends time on each of those too. */
function schemaFor(names: string[]): typeof entrySchema {
  const key = names.join();
  let schema = schemas.get(key);
  if (!schema) {
    const fields = Object.entries(entrySchema.shape);
    const needed = fields.filter(([name, field]) => names.includes(name) || !(field instanceof z.ZodOptional));
    schema = z.object(Object.fromEntries(needed) as typeof entrySchema.shape);
    schemas.set(key, schema);
  }
  return schema;
}

/** The keys in a set's entries that mean nothing to the gateway. */
export function unknownKeys(entries: unknown[]): string[] {
  const keys = new Set(entries.filter(isRecord).flatMap((entry) => Object.keys(entry)));
  return [...keys].filter((key) => !FIELD_BY_LOWER_CASE.has(key.toLowerCase()));
}

/** Takes a time as databases and `date` print it. One without an offset stays invalid: its zone would be a guess. */
function asRfc3339(time: string): string {
  const [, day, clock, utc, hours, minutes = "00"] =
    /^(\d{4}-\d\d-\d\d)[T ]([\d:.]{8,18}) ?(?:(Z|UTC)|([+-]\d\d)(?::?(\d\d))?)$/i.exec(time.trim()) ?? [];
  return day ? `${day}T${clock}${utc ? "Z" : `${hours}:${minutes}`}` : time;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
