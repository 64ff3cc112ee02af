// The REST API's bodies. The SDK exports these, so they import no library. Times are RFC 3339.
import type { FieldValues } from "../preview-fields/table.ts";
import type { Address, HostMode, Policy, Tier } from "../routes/route.ts";

/** A member sees what a viewer does, and changes only what its owner has made. */
export type Role = "viewer" | "member" | "manager";

export interface List<T> {
  items: T[];
  /** Pass as `cursor` for the next page; null on the last. */
  nextCursor: string | null;
  /** Names the query's parameters that the list does not know, and that filter nothing. */
  warning?: string | undefined;
}

/** These narrow what the token may see. A gateway of an earlier release ignores them. */
export interface OwnerQuery {
  orgId?: string | undefined;
  projectId?: string | undefined;
}

export interface PageQuery {
  /** 1 to 200; 50 by default. */
  limit?: number | undefined;
  cursor?: string | undefined;
}

export interface SandboxInput {
  id?: string | undefined;
  orgId?: string | undefined;
  projectId?: string | undefined;
  maxPorts?: number | undefined;
  /** The widest tier that the sandbox may choose for itself. */
  maxSharing?: Tier | undefined;
  ttlSeconds?: number | undefined;
}

export interface SandboxChanges {
  enabled?: boolean | undefined;
  maxPorts?: number | undefined;
  maxSharing?: Tier | undefined;
  /** Counted from now; null takes the expiry away. */
  ttlSeconds?: number | null | undefined;
}

export interface SandboxRecord {
  id: string;
  orgId: string | null;
  projectId: string | null;
  status: "active" | "destroyed" | "expired";
  enabled: boolean;
  maxPorts: number;
  maxSharing: Tier;
  createdAt: string;
  /** As an audit event's `actor`, but `user:<email>` for a key from a sign-in. Null where that is no longer known. */
  createdBy: string | null;
  expiresAt: string | null;
  endedAt: string | null;
}

export interface Sandbox extends SandboxRecord {
  connected: boolean;
  /** Two when the tunnel is healthy. */
  connections: number;
  openStreams: number;
  /** The release that its connector says it is. Null while it is offline, or if it does not say. */
  connectorVersion: string | null;
  /** When an admitted visitor last used the tunnel. */
  lastActiveAt: string | null;
}

export interface SandboxWithToken extends Sandbox {
  /** Shown only this once. */
  connectorToken: string;
}

/** The answer to `PUT`: a new sandbox with its token, or the one that exists without. */
export interface EnsuredSandbox extends Sandbox {
  connectorToken?: string | undefined;
  warning?: string | undefined;
}

export interface SandboxQuery extends SearchQuery, OwnerQuery {
  status?: Sandbox["status"] | "all" | undefined;
}

export interface PreviewInput extends FieldValues {
  port: number;
}

export interface Preview extends Policy, Omit<Address, "token"> {
  id: string;
  sandboxId: string;
  orgId: string | null;
  projectId: string | null;
  label: string;
  port: number;
  protocol: "http" | "tcp";
  publicPort?: number | undefined;
  sharing: Tier;
  url: string;
  status: "active" | "revoked" | "expired";
  /** Whether its tunnel is up. Null if it has none, or has ended. */
  connected: boolean | null;
  description: string | null;
  metadata: Record<string, string>;
  createdAt: string;
  /** As a sandbox's. */
  createdBy: string | null;
  expiresAt: string | null;
  revokedAt: string | null;
  revokedReason: string | null;
  /** On the `pin` tier. It changes when the PIN is replaced, and says nothing of the PIN. */
  pinId?: string | undefined;
  /** What its owner should know, such as that nobody can open it. */
  warning?: string | undefined;
}

/** A preview with the credentials that are shown only when they are made. */
export interface SharedPreview extends Preview {
  shareUrl?: string | undefined;
  shareExpiresAt?: string | undefined;
  pin?: string | undefined;
}

/** The answer to revoking a port that has never had a preview. */
export interface NotExposed extends Partial<Omit<Preview, "status">> {
  sandboxId: string;
  port: number;
  status: "not_exposed";
}

/** A route that a controller has synced. */
export interface ListedRoute
  extends Pick<
    Preview,
    | "label"
    | "sandboxId"
    | "orgId"
    | "port"
    | "companions"
    | "openPaths"
    | "url"
    | "connected"
    | "expiresAt"
    | "warning"
  > {
  source: string;
  sharing: string;
  status: "active" | "expired";
}

/** An entry that its source's last sync left out. */
export interface SkippedRoute {
  label: string;
  source: string;
  reason: string;
}

export interface SearchQuery extends PageQuery {
  /** Words in any order: each a URL, a port, an ID, or part of a label, a sandbox's ID, an org or a description. */
  search?: string | undefined;
}

/** A synced route has no project, so with `projectId` the list is empty. */
export interface RouteQuery extends SearchQuery, OwnerQuery {}

export interface PreviewQuery extends SearchQuery, OwnerQuery {
  status?: Preview["status"] | "all" | undefined;
  label?: string | undefined;
  port?: number | undefined;
}

export interface Link {
  id: string;
  previewId: string;
  status: "active" | "revoked" | "expired";
  createdAt: string;
  expiresAt: string;
  revokedAt: string | null;
}

export interface NewLink extends Link {
  /** Shown only this once. */
  url: string;
}

export interface LinkQuery extends PageQuery {
  status?: Link["status"] | "all" | undefined;
}

export interface KeyInput {
  role: Role;
  orgId: string;
  projectId?: string | undefined;
  name?: string | undefined;
  /** Its life. Without it, the key lasts until it is revoked. */
  ttlSeconds?: number | undefined;
  /** The widest tier that it may share as, or give a sandbox. */
  maxSharing?: Tier | undefined;
}

export interface ApiKey {
  id: string;
  role: Role;
  orgId: string;
  projectId: string | null;
  name: string | null;
  /** For a key from a sign-in: `user:<email>`. */
  owner: string | null;
  maxSharing: Tier | null;
  createdAt: string;
  expiresAt: string | null;
  revokedAt: string | null;
}

export interface RevokedKey extends ApiKey {
  /** Up to 100 each of the sandboxes and previews that it has made and that go on. A member key's have ended. */
  stillRunning: { sandboxIds: string[]; labels: string[] };
}

export interface NewApiKey extends ApiKey {
  /** Shown only this once. */
  key: string;
}

export interface AuditEvent {
  id: number;
  at: string;
  /** `admin`, `system`, `key:<id>`, `sandbox:<id>` or `user:<email>`. */
  actor: string;
  action: string;
  orgId: string | null;
  projectId: string | null;
  sandboxId: string | null;
  /** The ID of what was acted on. */
  target: string;
  detail: Record<string, string | number | boolean | null>;
}

export interface KeyQuery extends PageQuery, OwnerQuery {}

export interface AuditQuery extends PageQuery, OwnerQuery {
  sandboxId?: string | undefined;
}

/** Who a token belongs to. */
export interface Self {
  kind: "admin" | "key" | "connector";
  role: Role;
  orgId: string | null;
  projectId: string | null;
  /** What `createdBy` says of the things that this token makes. */
  name: string;
  /** A key's ceiling and end, if it has them. */
  maxSharing: Tier | null;
  expiresAt: string | null;
  /** For a connector token: its sandbox and that sandbox's limits. */
  sandbox: Pick<Sandbox, "id" | "maxPorts" | "maxSharing"> | null;
}

export interface SignedUrl {
  url: string;
  expires_unix: number;
}

export interface SyncReport {
  applied: number;
  removed: number;
  skipped: { label: string; reason: string }[];
  /** Routes that are in force, but that nobody can open. Left out when there are none. */
  warnings?: { label: string; reason: string }[] | undefined;
}

export interface GatewayStatus {
  version: string;
  /** `api.<domain>`, as the gateway's settings spell it. */
  apiUrl: string;
  /** Null without an identity provider. `problem` is null when discovery works. */
  oidc: { issuer: string; problem: string | null } | null;
  /** What a new tunnel preview gets when it names no mode. */
  defaultHostMode: HostMode;
  warnings: string[];
}
