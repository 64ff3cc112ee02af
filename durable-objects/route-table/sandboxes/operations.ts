import {
  type Actor,
  canSee,
  creatorName,
  mayManage,
  refuseConnector,
  requireMaker,
  roleOf,
} from "../../../src/core/access/actor.ts";
import type { SandboxLimits } from "../../../src/core/access/rank.ts";
import type { List, Sandbox, SandboxChanges, SandboxInput, SandboxQuery, Self } from "../../../src/core/api/types.ts";
import { digest, mintToken, randomName } from "../../../src/core/credentials/secrets.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { isWiderTier, tunnelOf } from "../../../src/core/routes/route.ts";
import type { TunnelStatus } from "../../../src/worker/bindings/objects.ts";
import { recordEvent } from "../accounts/audit.ts";
import { ownCeiling, requireSandboxWithinCeiling } from "../accounts/ceilings.ts";
import { keyBehind, madeBy, ownerOfNew, requireManages } from "../accounts/ownership.ts";
import { isSyncedSandbox } from "../previews/labels.ts";
import { endPreview, purgePreview } from "../previews/lifecycle.ts";
import { SANDBOX_SEARCH } from "../previews/search.ts";
import { limitsAfter, requireWithinLimits } from "../rank/sandbox-limits.ts";
import { ownerIs, pageOf, scopeOf, statusIs } from "../storage/paging.ts";
import {
  activePreviews,
  ownerOf,
  type PreviewRow,
  requireActive,
  type SandboxRow,
  sandboxRow,
  statusOf,
  TOKENS_OUTLIVE_MS,
  timeOf,
  visible,
} from "../storage/rows.ts";
import { matching } from "../storage/search.ts";
import type { Transaction } from "../storage/transaction.ts";
import { presenceOf, storePresence } from "./presence.ts";

/** With what its tunnel last reported. `dialled` is for the Worker: only then is there a Tunnel to ask. */
export type SandboxView = Sandbox & { dialled: boolean };
type WithToken = SandboxView & { connectorToken: string };

export function createSandbox(tx: Transaction, actor: Actor, input: SandboxInput): WithToken {
  refuseConnector(actor);
  requireMaker(actor);
  requireSandboxWithinCeiling(actor, input.maxSharing);
  const scope = actor.kind === "key" ? actor : undefined;
  const connectorToken = mintToken("connector");
  const row: SandboxRow = {
    sandbox_id: input.id ?? `sb-${randomName(16)}`,
    org_id: input.orgId ?? scope?.orgId ?? null,
    project_id: input.projectId ?? scope?.projectId ?? null,
    made_by_key: Number(actor.kind !== "admin"),
    status: "active",
    enabled: 1,
    max_ports: input.maxPorts ?? 16,
    max_sharing: input.maxSharing ?? (isWiderTier("link", ownCeiling(actor)) ? ownCeiling(actor) : "link"),
    token_hash: digest(connectorToken),
    epoch: tx.now,
    created_at: tx.now,
    expires_at: tx.after(input.ttlSeconds),
    ended_at: null,
    admin_limits: JSON.stringify(actor.kind === "admin" ? limitsIn(tx, input) : {}),
    dialled: 0,
    owner: ownerOfNew(actor),
    manager_limits: "{}",
    ...madeBy(tx, actor),
    token_key_id: keyBehind(tx, actor),
  };
  if (!canSee(actor, ownerOf(row))) throw new PortholeError("not_found", "This key has no such org or project.");

  claimId(tx, actor, row.sandbox_id);
  tx.quotas.admit(tx, actor, "sandbox", row);

  tx.insert("sandboxes", row);
  publishSandbox(tx, row);
  tx.publish("connector", row.token_hash, { sandboxId: row.sandbox_id, epoch: row.epoch });
  recordEvent(tx, actor, "sandbox.created", row, row.sandbox_id);
  return { ...viewSandbox(tx, row), connectorToken };
}

export function getSandbox(tx: Transaction, actor: Actor, id: string): SandboxView {
  return viewSandbox(tx, findSandbox(tx, actor, id));
}

export function listSandboxes(tx: Transaction, actor: Actor, query: SandboxQuery): List<SandboxView> {
  refuseConnector(actor);
  const conditions = [
    ...scopeOf(actor),
    ...ownerIs(query),
    statusIs(query.status),
    ...matching(tx, query.search, SANDBOX_SEARCH),
  ];
  return pageOf(tx, "sandboxes", conditions, query, (row: SandboxRow) => viewSandbox(tx, row));
}

export function updateSandbox(tx: Transaction, actor: Actor, id: string, changes: SandboxChanges): SandboxView {
  const row = findSandbox(tx, actor, id);
  requireManages(tx, actor, row);
  requireActive(tx, row);
  const asked = limitsIn(tx, changes);
  requireWithinLimits(actor, row, asked);
  requireSandboxWithinCeiling(actor, asked.maxSharing);
  const wasEnabled = row.enabled === 1;
  const changed = tx.update("sandboxes", "sandbox_id", row, {
    ...limitsAfter(actor, row, asked),
    enabled: Number(changes.enabled ?? row.enabled),
    max_ports: changes.maxPorts ?? row.max_ports,
    max_sharing: changes.maxSharing ?? row.max_sharing,
    expires_at: changes.ttlSeconds === undefined ? row.expires_at : tx.after(changes.ttlSeconds),
  });
  if (changed) {
    publishSandbox(tx, row);
    recordEvent(tx, actor, "sandbox.changed", row, id, { ...changes });
    // Disabling a sandbox must always work, so it does not count against the write rate.
    if (wasEnabled && !row.enabled) tx.cost = 0;
  }
  return viewSandbox(tx, row);
}

/** The settings that a call names. */
function limitsIn(tx: Transaction, { enabled, maxPorts, maxSharing, ttlSeconds }: SandboxChanges): SandboxLimits {
  const named = {
    enabled,
    maxPorts,
    maxSharing,
    expiresAt: ttlSeconds === undefined ? undefined : tx.after(ttlSeconds),
  };
  return Object.fromEntries(Object.entries(named).filter(([, value]) => value !== undefined));
}

export function rotateConnectorToken(tx: Transaction, actor: Actor, id: string): WithToken {
  const row = findSandbox(tx, actor, id);
  requireManages(tx, actor, row);
  requireActive(tx, row);
  requireSandboxWithinCeiling(actor, row.max_sharing);
  const connectorToken = mintToken("connector");
  retireToken(tx, row, false);
  tx.update("sandboxes", "sandbox_id", row, { token_hash: digest(connectorToken), token_key_id: keyBehind(tx, actor) });
  tx.publish("connector", row.token_hash, { sandboxId: id, epoch: row.epoch });
  publishSandbox(tx, row);
  recordEvent(tx, actor, "sandbox.token_rotated", row, id);
  return { ...viewSandbox(tx, row), connectorToken };
}

export function destroySandbox(tx: Transaction, actor: Actor, id: string): SandboxView {
  const row = findSandbox(tx, actor, id);
  requireManages(tx, actor, row);
  if (row.status === "active") endSandbox(tx, actor, row, "destroyed");
  return viewSandbox(tx, row);
}

export function endSandbox(tx: Transaction, actor: Actor, row: SandboxRow, status: "destroyed" | "expired"): void {
  tx.update("sandboxes", "sandbox_id", row, { status, ended_at: tx.now });
  for (const table of ["restrictions", "presence"]) tx.run(`DELETE FROM ${table} WHERE sandbox_id = ?`, row.sandbox_id);
  for (const preview of activePreviews(tx, row.sandbox_id)) {
    endPreview(tx, actor, preview, status === "expired" ? "expired" : "revoked", `the sandbox was ${status}`);
  }
  retireToken(tx, row, true);
  publishSandbox(tx, row);
  recordEvent(tx, actor, `sandbox.${status}`, row, row.sandbox_id);
}

/** Takes in a Tunnel's report. Gives the epoch that its connections must have; null if the sandbox has ended. */
export function noteTunnel(tx: Transaction, id: string, run: string, status: TunnelStatus): number | null {
  const row = sandboxRow(tx, id);
  if (row?.status !== "active") return null;
  if (status.connections > 0) markDialled(tx, row);
  storePresence(tx, id, run, status);
  return row.epoch;
}

export function markDialled(tx: Transaction, row: SandboxRow): void {
  if (tx.update("sandboxes", "sandbox_id", row, { dialled: 1 })) publishSandbox(tx, row);
}

export function describeSelf(tx: Transaction, actor: Actor): Self {
  const usual = { role: roleOf(actor), name: creatorName(actor), maxSharing: null, expiresAt: null, sandbox: null };
  if (actor.kind === "key") {
    const { orgId, projectId, maxSharing = null, expiresAt = null } = actor;
    return { kind: "key", ...usual, orgId, projectId, maxSharing, expiresAt: timeOf(expiresAt) };
  }
  if (actor.kind !== "connector") return { kind: "admin", ...usual, orgId: null, projectId: null };
  const row = sandboxRow(tx, actor.sandboxId) as SandboxRow;
  const sandbox = { id: row.sandbox_id, maxPorts: row.max_ports, maxSharing: row.max_sharing };
  return { kind: "connector", ...usual, orgId: row.org_id, projectId: row.project_id, sandbox };
}

/** Signed tokens and `via` name a sandbox by its ID alone, so an ID must not pass to a stranger. */
function claimId(tx: Transaction, actor: Actor, id: string): void {
  const earlier = sandboxRow(tx, id);
  const usedByOperator = actor.kind !== "admin" && (tunnelOf(tx.settings.via) === id || isSyncedSandbox(tx, id));
  const taken =
    earlier && (earlier.status === "active" || !canSee(actor, ownerOf(earlier)) || !mayManage(actor, earlier.owner));
  if (usedByOperator || taken) {
    throw new PortholeError("conflict", "A sandbox with this ID exists already.");
  }
  if (!earlier) return;
  if (tx.now - (earlier.ended_at ?? tx.now) <= TOKENS_OUTLIVE_MS) {
    throw new PortholeError(
      "sandbox_destroyed",
      "A sandbox with this ID has ended. The ID is free again after an hour.",
    );
  }
  for (const row of tx.all<PreviewRow>("SELECT * FROM previews WHERE sandbox_id = ?", id)) purgePreview(tx, row);
  tx.run("DELETE FROM sandboxes WHERE sandbox_id = ?", id);
}

function findSandbox(tx: Transaction, actor: Actor, id: string): SandboxRow {
  const row = visible(actor, sandboxRow(tx, id), "sandbox");
  refuseConnector(actor);
  return row;
}

function retireToken(tx: Transaction, row: SandboxRow, ended: boolean): void {
  tx.publish("connector", row.token_hash, null);
  // A time, not a count, so that it still rises when an ID is used again or a backup is restored.
  tx.update("sandboxes", "sandbox_id", row, { epoch: Math.max(tx.now, row.epoch + 1) });
  if (row.dialled) tx.disconnects.push({ sandboxId: row.sandbox_id, epoch: row.epoch, ended });
}

function publishSandbox(tx: Transaction, row: SandboxRow): void {
  tx.publish("sandbox", row.sandbox_id, {
    enabled: row.enabled === 1,
    destroyed: row.status === "destroyed",
    epoch: row.epoch,
    expiresAt: row.expires_at,
    madeByKey: row.made_by_key === 1,
    dialled: row.dialled === 1,
  });
}

function viewSandbox(tx: Transaction, row: SandboxRow): SandboxView {
  return {
    id: row.sandbox_id,
    orgId: row.org_id,
    projectId: row.project_id,
    status: statusOf(tx, row),
    enabled: row.enabled === 1,
    maxPorts: row.max_ports,
    maxSharing: row.max_sharing,
    createdAt: timeOf(row.created_at),
    createdBy: row.created_by,
    expiresAt: timeOf(row.expires_at),
    endedAt: timeOf(row.ended_at),
    ...presenceOf(tx, row.sandbox_id),
    dialled: row.dialled === 1,
  };
}
