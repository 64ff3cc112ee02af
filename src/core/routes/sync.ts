import * as z from "zod";
import {
  addressFields,
  combinationProblem,
  describeIssues,
  labelField,
  ownerField,
  policyFields,
  portField,
  sandboxIdField,
} from "./fields.ts";
import type { Route } from "./route.ts";

/** One entry of a route set. An unroutable entry still claims its label for its sandbox. */
export type Claim = { label: string; sandboxId: string } & ({ route: Route } | { reason: string });

const entrySchema = z.object({
  label: labelField,
  sandboxID: sandboxIdField,
  port: portField,
  sharing: z.string().max(64).default("private"),
  orgID: ownerField.optional(),
  ready: z.boolean().optional(),
  expiresAt: z.iso.datetime({ offset: true, error: "must be an RFC 3339 time" }).optional(),
  ...addressFields,
  ...policyFields,
});

const FIELD_BY_LOWER_CASE = new Map(Object.keys(entrySchema.shape).map((name) => [name.toLowerCase(), name]));

export function readClaim(entry: unknown, forwardAuthAllow: readonly string[]): Claim {
  if (!isRecord(entry)) return { label: "", sandboxId: "", reason: "an entry must be an object" };
  const fields: Record<string, unknown> = {};
  for (const key in entry) {
    const name = FIELD_BY_LOWER_CASE.get(key.toLowerCase());
    if (name && entry[key] !== null && entry[key] !== "") fields[name] = entry[key];
  }
  const skip = (reason: string): Claim => ({
    label: typeof fields.label === "string" ? fields.label.slice(0, 100) : "",
    sandboxId: typeof fields.sandboxID === "string" ? fields.sandboxID : "",
    reason,
  });
  if (fields.ready === false) return skip("not ready");

  const parsed = entrySchema.safeParse(fields);
  if (!parsed.success) return skip(describeIssues(parsed.error));
  const { sandboxID, orgID, ready: _, expiresAt, ...rest } = parsed.data;
  const route: Route = rest as Route;
  route.sandboxId = sandboxID;
  route.orgId = orgID;
  route.expiresAt = expiresAt === undefined ? undefined : Date.parse(expiresAt);
  const problem = combinationProblem(route, forwardAuthAllow);
  return problem ? skip(problem) : { label: route.label, sandboxId: sandboxID, route };
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
