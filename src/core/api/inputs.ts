import * as z from "zod";
import { whyNotAsMeant } from "../access/open-path-mistakes.ts";
import { shapeOf } from "../preview-fields/schemas.ts";
import { PREVIEW_FIELDS } from "../preview-fields/table.ts";
import { ownerField, portField, prose, sandboxIdField, ttlField } from "../routes/checks.ts";
import { TIERS } from "../routes/route.ts";
import type { KeyInput, PreviewInput, SandboxChanges, SandboxInput } from "./types.ts";
import { FILE_KINDS, isWarmPath, MAX_FILES_PER_WARMING } from "./warming.ts";

// What the API accepts. Unknown keys are refused: a misspelt `allowedEmails` must not open a preview.

const MAX_PORTS = 256;

const tier = z.enum(TIERS);
const maxPorts = z.int().min(0).max(MAX_PORTS).describe("How many previews may be active at once. 16 by default.");
const maxSharing = tier.describe("The widest tier that the sandbox may choose for itself. link by default.");

export const sandboxInput = z.strictObject({
  id: sandboxIdField.optional().describe("Generated when left out."),
  orgId: ownerField.optional(),
  projectId: ownerField.optional(),
  maxPorts: maxPorts.optional(),
  maxSharing: maxSharing.optional(),
  ttlSeconds: ttlField.optional(),
}) satisfies z.ZodType<SandboxInput>;

export const sandboxChanges = z.strictObject({
  enabled: z.boolean().optional(),
  maxPorts: maxPorts.optional(),
  maxSharing: maxSharing.optional(),
  ttlSeconds: ttlField.nullable().optional().describe("Counted from now; null takes the expiry away."),
}) satisfies z.ZodType<SandboxChanges>;

const previewFields = shapeOf("argument", "basic", "policy", "address");

/** Route sync only warns of these, since it would have to drop the route. */
function refuseMistakenPaths(patterns: string[] | undefined, context: z.RefinementCtx): void {
  for (const [index, pattern] of (patterns ?? []).entries()) {
    const message = whyNotAsMeant(pattern);
    if (message) context.addIssue({ code: "custom", path: [index], message });
  }
}

export const previewInput = z.strictObject({
  ...previewFields,
  openPaths: previewFields.openPaths.superRefine(refuseMistakenPaths),
  // The one field that cannot be left out.
  port: portField.describe(PREVIEW_FIELDS.port.description),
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
  ttlSeconds: z
    .int()
    .min(1)
    .optional()
    .describe("One hour by default; anything over the gateway's limit, 24 hours by default, is cut to that."),
});

export const signedUrlInput = z.object({
  sandbox: sandboxIdField,
  port: portField,
  ttlSeconds: z.int().min(0).nullish().describe("An hour at most, which is also the default."),
});

export const keyInput = z.strictObject({
  role: z.enum(["viewer", "member", "manager"]),
  orgId: ownerField,
  projectId: ownerField.optional(),
  name: prose(100).optional(),
  ttlSeconds: ttlField.optional().describe("Its life. Without it, the key lasts until it is revoked."),
  maxSharing: tier.optional().describe("The widest tier that it may share as, or give a sandbox."),
}) satisfies z.ZodType<KeyInput>;

export const loginInput = z.strictObject({
  machine: z
    .string()
    .regex(/^[ -~]{0,64}$/, "must be at most 64 printable ASCII characters")
    .optional()
    .describe("The machine's name. The person who approves sees it, and the key is named after it."),
});

export const collectLoginInput = z.strictObject({ deviceCode: z.string().max(1024) });

export const pageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(200).optional(),
  cursor: z
    .string()
    .regex(/^\d{1,15}$/, "must be a nextCursor from an earlier page")
    .optional(),
});

const ownerFilter = {
  orgId: ownerField.optional().describe("Only this org's, of what the token may see."),
  projectId: ownerField.optional().describe("Only this project's, of what the token may see."),
};

/** A search may be a pasted URL, with a token in it. */
export const searchQuery = pageQuery.extend({ search: z.string().trim().max(4096).optional() });
export const routeQuery = searchQuery.extend({ ...ownerFilter, cursor: z.string().max(63).optional() });
export const sandboxQuery = searchQuery.extend({
  ...ownerFilter,
  status: z.enum(["active", "destroyed", "expired", "all"]).optional(),
});
export const linkQuery = pageQuery.extend({ status: z.enum(["active", "revoked", "expired", "all"]).optional() });
export const previewQuery = linkQuery.extend({
  ...ownerFilter,
  search: searchQuery.shape.search,
  label: z.string().optional(),
  port: z.coerce.number().int().optional(),
});
export const keyQuery = pageQuery.extend(ownerFilter);
export const auditQuery = pageQuery.extend({ ...ownerFilter, sandboxId: z.string().optional() });

const warmFile = z.object({
  path: z.string().refine(isWarmPath, "must be a path of the app, as a browser sends it"),
  kind: z.enum(FILE_KINDS),
});

export const warmInput = z.object({ files: z.array(warmFile).max(MAX_FILES_PER_WARMING) });
