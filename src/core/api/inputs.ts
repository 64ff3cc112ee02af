import * as z from "zod";
import { addressFields, labelField, ownerField, policyFields, portField, sandboxIdField } from "../routes/fields.ts";
import { TIERS } from "../routes/route.ts";
import type { KeyInput, PreviewInput, SandboxChanges, SandboxInput } from "./types.ts";

// What the API accepts. Unknown keys are refused: a misspelt `allowedEmails` must not open a preview.

const MAX_PORTS = 256;
const YEAR_SECONDS = 366 * 24 * 3600;

const tier = z.enum(TIERS);
const ttlSeconds = z.int().min(1).max(YEAR_SECONDS);
const linkTtl = z.int().min(1).optional();
const maxPorts = z.int().min(0).max(MAX_PORTS).describe("How many previews may be active at once. 16 by default.");
const maxSharing = tier.describe("The widest tier that the sandbox may choose for itself. link by default.");

/** Counts characters as people do, not in UTF-16 units. */
function prose(max: number): z.ZodString {
  const fits = (text: string): boolean => text.length <= 2 * max && [...text].length <= max;
  return z.string().refine(fits, `must be at most ${max} characters`).meta({ maxLength: max });
}

export const sandboxInput = z.strictObject({
  id: sandboxIdField.optional().describe("Generated when left out."),
  orgId: ownerField.optional(),
  projectId: ownerField.optional(),
  maxPorts: maxPorts.optional(),
  maxSharing: maxSharing.optional(),
  ttlSeconds: ttlSeconds.optional(),
}) satisfies z.ZodType<SandboxInput>;

export const sandboxChanges = z.strictObject({
  enabled: z.boolean().optional(),
  maxPorts: maxPorts.optional(),
  maxSharing: maxSharing.optional(),
  ttlSeconds: ttlSeconds.nullable().optional().describe("Counted from now; null takes the expiry away."),
}) satisfies z.ZodType<SandboxChanges>;

export const previewInput = z.strictObject({
  port: portField.describe("The port that the app listens on inside the sandbox."),
  label: labelField.optional().describe("The first part of the host name. Random when left out."),
  protocol: z.enum(["http", "tcp"]).optional().describe("http by default; tcp is reached with porthole forward."),
  publicPort: z
    .int()
    .min(0)
    .max(65535)
    .optional()
    .describe(
      "For a public tcp preview on a self-hosted gateway: a port that the gateway listens on for it. 0 picks one.",
    ),
  sharing: tier.optional().describe("Who may open it. private by default in a sandbox with an org, otherwise link."),
  description: prose(200).optional().describe("What runs on the port, for people who see the list."),
  metadata: z
    .record(z.string().min(1).max(64), prose(512))
    .refine((record) => Object.keys(record).length <= 16, "must have at most 16 keys")
    .optional()
    .describe("A few strings, such as agent, chat and command."),
  ttlSeconds: ttlSeconds.optional().describe("Seconds until the preview expires. Never, when left out."),
  linkTtlSeconds: linkTtl.describe("The life of the share link in the answer. One hour by default, 24 at most."),
  replace: z.boolean().optional().describe("Revoke this port's preview if its settings differ, instead of failing."),
  ...policyFields,
  ...addressFields,
}) satisfies z.ZodType<PreviewInput>;

/** Takes `public_port` for `publicPort`. Beside that one it stays, to be refused as unknown. */
export function withUsualNames(body: unknown): unknown {
  if (typeof body !== "object" || body === null || !("public_port" in body) || "publicPort" in body) return body;
  const { public_port: publicPort, ...rest } = body;
  return { ...rest, publicPort };
}

const previewList = z.array(previewInput).max(MAX_PORTS);
export const previewSet = z.strictObject({ previews: previewList });

export const revocation = z.strictObject({ reason: prose(500).optional() });

export const linkInput = z.strictObject({
  ttlSeconds: linkTtl.describe("One hour by default; anything over 24 hours is cut to that."),
});

export const signedUrlInput = z.object({
  sandbox: sandboxIdField,
  port: portField,
  ttlSeconds: z.int().min(0).nullish().describe("An hour at most, which is also the default."),
});

export const keyInput = z.strictObject({
  role: z.enum(["viewer", "manager"]),
  orgId: ownerField,
  projectId: ownerField.optional(),
  name: prose(100).optional(),
}) satisfies z.ZodType<KeyInput>;

export const pageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(200).optional(),
  cursor: z
    .string()
    .regex(/^\d{1,15}$/, "must be a nextCursor from an earlier page")
    .optional(),
});

export const searchQuery = pageQuery.extend({ search: z.string().trim().max(200).optional() });
export const routeQuery = searchQuery.extend({ cursor: z.string().max(63).optional() });
export const sandboxQuery = searchQuery.extend({
  status: z.enum(["active", "destroyed", "expired", "all"]).optional(),
});
export const linkQuery = pageQuery.extend({ status: z.enum(["active", "revoked", "expired", "all"]).optional() });
export const previewQuery = linkQuery.extend({
  search: searchQuery.shape.search,
  label: z.string().optional(),
  port: z.coerce.number().int().optional(),
});
export const auditQuery = pageQuery.extend({ sandboxId: z.string().optional() });
