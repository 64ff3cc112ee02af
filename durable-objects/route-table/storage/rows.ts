import { type Actor, canSee, type Owned } from "../../../src/core/access/actor.ts";
import type { Access } from "../../../src/core/access/narrowing.ts";
import type { Preview, SandboxRecord } from "../../../src/core/api/types.ts";
import { SIGNED_URL_SECONDS } from "../../../src/core/credentials/signed-token.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import type { FieldValues } from "../../../src/core/preview-fields/table.ts";
import type { Tier } from "../../../src/core/routes/route.ts";
import type { Transaction } from "./transaction.ts";

export interface OwnerColumns {
  sandbox_id: string;
  org_id: string | null;
  project_id: string | null;
}

export interface MakerColumns {
  created_by: string | null;
  key_id: string | null;
}

export interface SandboxRow extends OwnerColumns, MakerColumns {
  made_by_key: number;
  status: SandboxRecord["status"];
  enabled: number;
  max_ports: number;
  max_sharing: Tier;
  token_hash: string;
  epoch: number;
  created_at: number;
  expires_at: number | null;
  ended_at: number | null;
  admin_limits: string;
  dialled: number;
  /** The member whose it is. */
  owner: string | null;
  manager_limits: string;
  token_key_id: string | null;
}

export interface PreviewRow extends OwnerColumns, MakerColumns {
  id: string;
  label: string;
  port: number;
  status: Preview["status"];
  /** `PreviewSettings` as JSON. */
  terms: string;
  pin: string | null;
  /** The key that has last replaced the PIN. */
  pin_key_id: string | null;
  description: string | null;
  metadata: string;
  created_at: number;
  expires_at: number | null;
  ended_at: number | null;
  reason: string | null;
}

/** What decides who opens a preview, and where it leads. */
export interface PreviewSettings extends FieldValues<"basic" | "policy" | "address"> {
  sharing: Tier;
  protocol: "http" | "tcp";
  /** `hostMode` was the gateway's choice, not the caller's. */
  modeByDefault?: true | undefined;
}

export function settingsOf(row: PreviewRow): PreviewSettings {
  return JSON.parse(row.terms);
}

export interface RestrictionRow {
  rank: number;
  preview_port: number;
  /** The preview that was asked for. Null if that had ended before format 4. */
  preview_id: string | null;
  /** `PreviewSettings` as JSON. */
  terms: string;
  expires_at: number | null;
}

export function accessOf({ terms, expires_at }: Pick<RestrictionRow, "terms" | "expires_at">): Access {
  return { ...JSON.parse(terms), expiresAt: expires_at };
}

/** The highest rank's first. */
export function restrictionsOn(tx: Transaction, sandboxId: string, port: number): RestrictionRow[] {
  return tx.all("SELECT * FROM restrictions WHERE sandbox_id = ? AND port = ? ORDER BY rank DESC", sandboxId, port);
}

/** A row's status now. Upkeep records an expiry a little after it. */
export function statusOf<Status extends string>(
  tx: Transaction,
  row: { status: Status; expires_at: number | null },
): Status | "expired" {
  return row.status === "active" && (row.expires_at ?? Infinity) <= tx.now ? "expired" : row.status;
}

export function ownerOf(row: OwnerColumns): Owned {
  return { sandboxId: row.sandbox_id, orgId: row.org_id, projectId: row.project_id };
}

export function timeOf<T extends number | null>(ms: T): T extends number ? string : null {
  return (ms === null ? null : new Date(ms).toISOString()) as T extends number ? string : null;
}

/** What lies outside an actor's scope does not exist for it. */
export function visible<Row extends OwnerColumns>(actor: Actor, row: Row | undefined, what: string): Row {
  if (row && canSee(actor, ownerOf(row))) return row;
  throw new PortholeError("not_found", `There is no such ${what}.`);
}

export function sandboxRow(tx: Transaction, id: string): SandboxRow | undefined {
  return tx.first("SELECT * FROM sandboxes WHERE sandbox_id = ?", id);
}

export function previewRow(tx: Transaction, id: string): PreviewRow | undefined {
  return tx.first("SELECT * FROM previews WHERE id = ?", id);
}

/** The preview that has a label now. Its expiry may be due, and not yet recorded. */
export function previewWithLabel(tx: Transaction, label: string): PreviewRow | undefined {
  return tx.first("SELECT * FROM previews WHERE label = ? AND ended_at IS NULL", label);
}

export function activePreviews(tx: Transaction, sandboxId: string): PreviewRow[] {
  return tx.all("SELECT * FROM previews WHERE sandbox_id = ? AND status = 'active' ORDER BY port", sandboxId);
}

/** A token that was signed for a sandbox's ID may be valid for this long after the sandbox has ended. */
export const TOKENS_OUTLIVE_MS: number = (SIGNED_URL_SECONDS + 60) * 1000;

export function requireActive(tx: Transaction, sandbox: SandboxRow): void {
  const status = statusOf(tx, sandbox);
  if (status !== "active") throw new PortholeError("sandbox_destroyed", `This sandbox is ${status}.`);
}
