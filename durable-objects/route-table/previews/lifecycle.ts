import type { Actor } from "../../../src/core/access/actor.ts";
import { outranked, RANK, rankOf } from "../../../src/core/access/rank.ts";
import type { Preview } from "../../../src/core/api/types.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { ADMIN_ONLY_FIELDS, SECRET_FIELDS } from "../../../src/core/preview-fields/names.ts";
import { without } from "../../../src/core/preview-fields/values.ts";
import { entryKey } from "../../../src/core/routes/entries.ts";
import type { Address } from "../../../src/core/routes/route.ts";
import { warningFor } from "../../../src/core/routes/warnings.ts";
import { publicOrigin } from "../../../src/core/settings/settings.ts";
import { recordEvent } from "../accounts/audit.ts";
import { requireWithinCeiling } from "../accounts/ceilings.ts";
import { requireManages } from "../accounts/ownership.ts";
import { isConnected } from "../sandboxes/presence.ts";
import {
  ownerOf,
  type PreviewRow,
  previewRow,
  type SandboxRow,
  sandboxRow,
  settingsOf,
  statusOf,
  timeOf,
  visible,
} from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { holdPreviewLabel } from "./labels.ts";
import { freePublicPort } from "./public-ports.ts";

/** A sandbox that exposes and revokes in a loop must not fill the table. */
const ENDED_PER_SANDBOX = 1000;

/** A preview without an address leads through its own sandbox's tunnel. Undefined leaves it to the gateway's setting. */
function viaOf({ sandbox_id }: PreviewRow, { via, nodeEndpoint, upstream }: Address): string | undefined {
  return via ?? (nodeEndpoint || upstream ? undefined : `tunnel:${sandbox_id}`);
}

export function publishPreview(tx: Transaction, row: PreviewRow): void {
  const { modeByDefault: _, ...settings } = settingsOf(row);
  tx.publish("route", row.label, {
    ...settings,
    label: row.label,
    sandboxId: row.sandbox_id,
    port: row.port,
    orgId: row.org_id ?? undefined,
    projectId: row.project_id ?? undefined,
    previewId: row.id,
    via: viaOf(row, settings),
    pin: row.pin ? JSON.parse(row.pin) : undefined,
    expiresAt: row.expires_at ?? undefined,
  });
}

/**
 * A revoked preview's route is withdrawn. An expired one's stays, to answer 410 until its label is used again.
 * Its links are left to expire: each opens only the preview that it names.
 */
export function endPreview(
  tx: Transaction,
  actor: Actor,
  row: PreviewRow,
  status: "revoked" | "expired",
  reason?: string,
  { holdsLabel = true } = {},
): void {
  const expires_at = status === "expired" ? Math.min(row.expires_at ?? tx.now, tx.now) : row.expires_at;
  tx.update("previews", "id", row, { status, expires_at, ended_at: tx.now, reason: reason ?? null });
  // Only a revocation in a live sandbox holds the label against lower ranks.
  const takenAway = holdsLabel && status === "revoked" && sandboxRow(tx, row.sandbox_id)?.status === "active";
  holdPreviewLabel(tx, row, takenAway ? rankOf(actor) : RANK.connector);
  freePublicPort(tx, row);
  if (status === "expired") publishPreview(tx, row);
  else tx.publish("route", row.label, null);
  recordEvent(tx, actor, `preview.${status}`, row, row.id, { label: row.label, port: row.port, reason });

  const surplus = "SELECT * FROM previews WHERE sandbox_id = ? AND status = ? ORDER BY seq DESC LIMIT 8 OFFSET ?";
  for (const old of tx.all<PreviewRow>(surplus, row.sandbox_id, status, ENDED_PER_SANDBOX)) purgePreview(tx, old);
}

/** Forgets a preview that has ended. */
export function purgePreview(tx: Transaction, row: PreviewRow): void {
  const stillPublished = "SELECT 1 FROM entries WHERE key = ? AND body ->> 'previewId' = ?";
  if (tx.first(stillPublished, entryKey("route", row.label), row.id)) tx.publish("route", row.label, null);
  tx.run("DELETE FROM previews WHERE id = ?", row.id);
}

/** An active preview that the actor may make a new credential for. */
export function findShareable(tx: Transaction, actor: Actor, id: string): PreviewRow {
  const row = visible(actor, previewRow(tx, id), "preview");
  requireManages(tx, actor, row);
  if (statusOf(tx, row) !== "active") throw new PortholeError("conflict", `This preview is ${statusOf(tx, row)}.`);
  if (actor.kind === "connector" && leadsElsewhere(row))
    throw outranked("This preview leads outside the sandbox.", RANK.key);
  requireWithinCeiling(actor, sandboxRow(tx, row.sandbox_id) as SandboxRow, settingsOf(row).sharing);
  return row;
}

function leadsElsewhere(row: PreviewRow): boolean {
  const { upstream, nodeEndpoint, via = `tunnel:${row.sandbox_id}` } = settingsOf(row);
  return !!(upstream ?? nodeEndpoint) || via !== `tunnel:${row.sandbox_id}`;
}

export function viewPreview(tx: Transaction, actor: Actor, row: PreviewRow): Preview {
  const { modeByDefault: _, ...settings } = settingsOf(row);
  const hidden = actor.kind === "admin" ? SECRET_FIELDS : [...SECRET_FIELDS, ...ADMIN_ONLY_FIELDS];
  const status = statusOf(tx, row);
  const revoked = status === "revoked";
  return {
    id: row.id,
    ...ownerOf(row),
    sandboxId: row.sandbox_id,
    label: row.label,
    port: row.port,
    url: publicOrigin(tx.settings, row.label),
    status,
    connected: status === "active" ? isConnected(tx, viaOf(row, settings)) : null,
    ...without(settings, hidden),
    description: row.description,
    metadata: JSON.parse(row.metadata),
    createdAt: timeOf(row.created_at),
    createdBy: row.created_by,
    expiresAt: timeOf(row.expires_at),
    revokedAt: revoked ? timeOf(row.ended_at) : null,
    revokedReason: revoked ? row.reason : null,
    pinId: row.pin ? JSON.parse(row.pin).id : undefined,
    warning:
      row.status === "active" ? warningFor({ ...settings, orgId: row.org_id ?? undefined }, tx.settings) : undefined,
  };
}
