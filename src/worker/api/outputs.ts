import * as z from "zod";
import type * as Api from "../../core/api/types.ts";
import type { WarmResult } from "../../core/api/warming.ts";
import { SECRET_FIELDS } from "../../core/preview-fields/names.ts";
import { shapeOf } from "../../core/preview-fields/schemas.ts";
import { without } from "../../core/preview-fields/values.ts";
import { HOST_MODES, TIERS } from "../../core/routes/route.ts";

// What the API answers, for the OpenAPI document. The compiler holds each to its type.

const time = z.iso.datetime();
const text = z.string().nullable();
const role = z.enum(["viewer", "member", "manager"]);
const status = z.enum(["active", "revoked", "expired"]);
const owner = { orgId: text, projectId: text };
const createdBy = text.describe("admin, key:<id>, sandbox:<id> or user:<email>. Null where that is no longer known.");
const secret = z.string().describe("Shown only this once.");

export const sandbox = z.object({
  id: z.string(),
  ...owner,
  status: z.enum(["active", "destroyed", "expired"]),
  enabled: z.boolean(),
  maxPorts: z.int(),
  maxSharing: z.enum(TIERS),
  createdAt: time,
  createdBy,
  expiresAt: time.nullable(),
  endedAt: time.nullable(),
  connected: z.boolean(),
  connections: z.int(),
  openStreams: z.int(),
  connectorVersion: text.describe("The release that its connector says it is. Null while it is offline."),
  lastActiveAt: time.nullable(),
}) satisfies z.ZodType<Api.Sandbox>;
export const sandboxWithToken = sandbox.extend({ connectorToken: secret }) satisfies z.ZodType<Api.SandboxWithToken>;
export const ensuredSandbox = sandbox.extend({
  connectorToken: secret.optional(),
  warning: z.string().optional(),
}) satisfies z.ZodType<Api.EnsuredSandbox>;

export const preview = z.object({
  id: z.string(),
  sandboxId: z.string(),
  ...owner,
  label: z.string(),
  port: z.int(),
  protocol: z.enum(["http", "tcp"]),
  publicPort: z.int().optional(),
  sharing: z.enum(TIERS),
  url: z.string(),
  status,
  connected: z.boolean().nullable().describe("Whether its tunnel is up. Null if it has none, or has ended."),
  description: text,
  metadata: z.record(z.string(), z.string()),
  createdAt: time,
  createdBy,
  expiresAt: time.nullable(),
  revokedAt: time.nullable(),
  revokedReason: text,
  pinId: z.string().optional(),
  warning: z.string().optional(),
  ...without(shapeOf("policy", "address"), SECRET_FIELDS),
}) satisfies z.ZodType<Api.Preview>;
export const sharedPreview = preview.extend({
  shareUrl: secret.optional(),
  shareExpiresAt: time.optional(),
  pin: secret.optional(),
}) satisfies z.ZodType<Api.SharedPreview>;

export const notExposed = z.object({
  sandboxId: z.string(),
  port: z.int(),
  status: z.literal("not_exposed"),
}) satisfies z.ZodType<Api.NotExposed>;
export const revokedPort = preview.or(notExposed);

export const listedRoute = preview
  .pick({ label: true, sandboxId: true, orgId: true, port: true, companions: true, openPaths: true, url: true })
  .extend({
    source: z.string(),
    sharing: z.string(),
    status: z.enum(["active", "expired"]),
    connected: preview.shape.connected,
    expiresAt: time.nullable(),
    warning: z.string().optional(),
  }) satisfies z.ZodType<Api.ListedRoute>;

const remark = z.object({ label: z.string(), reason: z.string() });
export const skippedRoute = remark.extend({ source: z.string() }) satisfies z.ZodType<Api.SkippedRoute>;
export const syncReport = z.object({
  applied: z.int(),
  removed: z.int(),
  skipped: z.array(remark),
  warnings: z.array(remark).optional(),
}) satisfies z.ZodType<Api.SyncReport>;

export const link = z.object({
  id: z.string(),
  previewId: z.string(),
  status,
  createdAt: time,
  expiresAt: time,
  revokedAt: time.nullable(),
}) satisfies z.ZodType<Api.Link>;
export const newLink = link.extend({ url: secret }) satisfies z.ZodType<Api.NewLink>;

export const key = z.object({
  id: z.string(),
  role,
  orgId: z.string(),
  projectId: text,
  name: text,
  owner: text,
  maxSharing: z.enum(TIERS).nullable(),
  createdAt: time,
  expiresAt: time.nullable(),
  revokedAt: time.nullable(),
}) satisfies z.ZodType<Api.ApiKey>;
export const newKey = key.extend({ key: secret }) satisfies z.ZodType<Api.NewApiKey>;
export const revokedKey = key.extend({
  stillRunning: z.object({ sandboxIds: z.array(z.string()), labels: z.array(z.string()) }),
}) satisfies z.ZodType<Api.RevokedKey>;

export const auditEvent = z.object({
  id: z.int(),
  at: time,
  actor: z.string(),
  action: z.string(),
  ...owner,
  sandboxId: text,
  target: z.string(),
  detail: z.record(z.string(), z.union([z.string(), z.number(), z.boolean(), z.null()])),
}) satisfies z.ZodType<Api.AuditEvent>;

export const self = z.object({
  kind: z.enum(["admin", "key", "connector"]),
  role,
  ...owner,
  name: z.string(),
  maxSharing: z.enum(TIERS).nullable(),
  expiresAt: time.nullable(),
  sandbox: sandbox.pick({ id: true, maxPorts: true, maxSharing: true }).nullable(),
}) satisfies z.ZodType<Api.Self>;

export const signedUrl = z.object({ url: z.string(), expires_unix: z.int() }) satisfies z.ZodType<Api.SignedUrl>;

export const gatewayStatus = z.object({
  version: z.string(),
  apiUrl: z.string(),
  oidc: z.object({ issuer: z.string(), problem: text }).nullable(),
  defaultHostMode: z.enum(HOST_MODES),
  warnings: z.array(z.string()),
}) satisfies z.ZodType<Api.GatewayStatus>;

export const warmResult = z.object({
  warmed: z.int().describe("How many files, from the first on, the gateway is done with."),
}) satisfies z.ZodType<WarmResult>;

export const failure = z.object({ error: z.object({ code: z.string(), message: z.string() }) });

export const sandboxList = listOf(sandbox);
export const previewList = listOf(preview);
export const sharedPreviewList = listOf(sharedPreview);
export const listedRouteList = listOf(listedRoute);
export const skippedRouteList = listOf(skippedRoute);
export const linkList = listOf(link);
export const keyList = listOf(key);
export const auditEventList = listOf(auditEvent);

function listOf<T>(item: z.ZodType<T>): z.ZodType<Api.List<T>> {
  return z.object({ items: z.array(item), nextCursor: text, warning: z.string().optional() });
}

export const loginOffer = z.object({ verificationUrl: z.string() });
export const startedLogin = loginOffer.extend({
  userCode: z.string().describe("For the person to type at verificationUrl."),
  deviceCode: z.string().describe("The secret that collects the key."),
  expiresInSeconds: z.number(),
  intervalSeconds: z.number(),
});
export const loginOutcome = z.object({ status: z.enum(["pending", "approved"]), key: z.union([newKey, z.null()]) });
