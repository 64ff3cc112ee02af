import { type Actor, canSee, refuseConnector, requireManager, roleOf } from "../../src/core/access/actor.ts";
import type {
  List,
  SandboxChanges,
  SandboxInput,
  SandboxQuery,
  SandboxRecord,
  Self,
} from "../../src/core/api/types.ts";
import { digest, mintToken, randomName } from "../../src/core/credentials/secrets.ts";
import { PortholeError } from "../../src/core/errors.ts";
import { tunnelOf } from "../../src/core/routes/route.ts";
import { recordEvent } from "./audit.ts";
import { isSyncedSandbox } from "./labels.ts";
import { pageOf, scopeOf, statusIs } from "./paging.ts";
import { endPreview, purgePreview } from "./preview-lifecycle.ts";
import {
  activePreviews,
  ownerOf,
  type PreviewRow,
  requireActive,
  type SandboxRow,
  sandboxRow,
  TOKENS_OUTLIVE_MS,
  timeOf,
  visible,
} from "./rows.ts";
import type { Store } from "./store.ts";

type WithToken = SandboxRecord & { connectorToken: string };

export function createSandbox(store: Store, actor: Actor, input: SandboxInput): WithToken {
  refuseConnector(actor);
  requireManager(actor);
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
    max_sharing: input.maxSharing ?? "link",
    token_hash: digest(connectorToken),
    epoch: store.now,
    created_at: store.now,
    expires_at: store.after(input.ttlSeconds),
    ended_at: null,
  };
  if (!canSee(actor, ownerOf(row))) throw new PortholeError("not_found", "This key has no such org or project.");

  claimId(store, actor, row.sandbox_id);

  store.insert("sandboxes", row);
  publishSandbox(store, row);
  store.publish("connector", row.token_hash, { sandboxId: row.sandbox_id, epoch: row.epoch });
  recordEvent(store, actor, "sandbox.created", row, row.sandbox_id);
  return { ...viewSandbox(row), connectorToken };
}

export function getSandbox(store: Store, actor: Actor, id: string): SandboxRecord {
  return viewSandbox(findSandbox(store, actor, id));
}

export function listSandboxes(store: Store, actor: Actor, query: SandboxQuery): List<SandboxRecord> {
  refuseConnector(actor);
  return pageOf(store, "sandboxes", [...scopeOf(actor), statusIs(query.status)], query, viewSandbox);
}

export function updateSandbox(store: Store, actor: Actor, id: string, changes: SandboxChanges): SandboxRecord {
  const row = findSandbox(store, actor, id);
  requireManager(actor);
  requireActive(row);
  const changed = store.update("sandboxes", "sandbox_id", row, {
    enabled: Number(changes.enabled ?? row.enabled),
    max_ports: changes.maxPorts ?? row.max_ports,
    max_sharing: changes.maxSharing ?? row.max_sharing,
    expires_at: changes.ttlSeconds === undefined ? row.expires_at : store.after(changes.ttlSeconds),
  });
  if (changed) {
    publishSandbox(store, row);
    recordEvent(store, actor, "sandbox.changed", row, id, { ...changes });
  }
  return viewSandbox(row);
}

export function rotateConnectorToken(store: Store, actor: Actor, id: string): WithToken {
  const row = findSandbox(store, actor, id);
  requireManager(actor);
  requireActive(row);
  const connectorToken = mintToken("connector");
  retireToken(store, row, false);
  store.update("sandboxes", "sandbox_id", row, { token_hash: digest(connectorToken) });
  store.publish("connector", row.token_hash, { sandboxId: id, epoch: row.epoch });
  publishSandbox(store, row);
  recordEvent(store, actor, "sandbox.token_rotated", row, id);
  return { ...viewSandbox(row), connectorToken };
}

export function destroySandbox(store: Store, actor: Actor, id: string): SandboxRecord {
  const row = findSandbox(store, actor, id);
  requireManager(actor);
  if (row.status === "active") endSandbox(store, actor, row, "destroyed");
  return viewSandbox(row);
}

export function endSandbox(store: Store, actor: Actor, row: SandboxRow, status: "destroyed" | "expired"): void {
  for (const preview of activePreviews(store, row.sandbox_id)) {
    endPreview(store, actor, preview, status === "expired" ? "expired" : "revoked", `the sandbox was ${status}`);
  }
  store.run("DELETE FROM restrictions WHERE sandbox_id = ?", row.sandbox_id);
  retireToken(store, row, true);
  store.update("sandboxes", "sandbox_id", row, { status, ended_at: store.now });
  publishSandbox(store, row);
  recordEvent(store, actor, `sandbox.${status}`, row, row.sandbox_id);
}

export function describeSelf(store: Store, actor: Actor): Self {
  const role = roleOf(actor);
  if (actor.kind === "key") return { kind: "key", role, orgId: actor.orgId, projectId: actor.projectId, sandbox: null };
  if (actor.kind !== "connector") return { kind: "admin", role, orgId: null, projectId: null, sandbox: null };
  const { id, orgId, projectId, maxPorts, maxSharing } = viewSandbox(sandboxRow(store, actor.sandboxId) as SandboxRow);
  return { kind: "connector", role, orgId, projectId, sandbox: { id, maxPorts, maxSharing } };
}

/** Signed tokens and `via` name a sandbox by its ID alone, so an ID must not pass to a stranger. */
function claimId(store: Store, actor: Actor, id: string): void {
  const earlier = sandboxRow(store, id);
  const operators = actor.kind !== "admin" && (tunnelOf(store.settings.via) === id || isSyncedSandbox(store, id));
  if (operators || (earlier && (earlier.status === "active" || !canSee(actor, ownerOf(earlier))))) {
    throw new PortholeError("conflict", "A sandbox with this ID exists already.");
  }
  if (!earlier) return;
  if (store.now - (earlier.ended_at ?? store.now) <= TOKENS_OUTLIVE_MS) {
    throw new PortholeError(
      "sandbox_destroyed",
      "A sandbox with this ID has ended. The ID is free again after an hour.",
    );
  }
  for (const row of store.all<PreviewRow>("SELECT * FROM previews WHERE sandbox_id = ?", id)) purgePreview(store, row);
  store.run("DELETE FROM sandboxes WHERE sandbox_id = ?", id);
}

function findSandbox(store: Store, actor: Actor, id: string): SandboxRow {
  const row = visible(actor, sandboxRow(store, id), "sandbox");
  refuseConnector(actor);
  return row;
}

function retireToken(store: Store, row: SandboxRow, ended: boolean): void {
  store.publish("connector", row.token_hash, null);
  // A time, not a count, so that it still rises when an ID is used again or a backup is restored.
  store.update("sandboxes", "sandbox_id", row, { epoch: Math.max(store.now, row.epoch + 1) });
  store.disconnects.push({ sandboxId: row.sandbox_id, epoch: row.epoch, ended });
}

function publishSandbox(store: Store, row: SandboxRow): void {
  store.publish("sandbox", row.sandbox_id, {
    enabled: row.enabled === 1,
    destroyed: row.status === "destroyed",
    epoch: row.epoch,
    expiresAt: row.expires_at,
    madeByKey: row.made_by_key === 1,
  });
}

function viewSandbox(row: SandboxRow): SandboxRecord {
  return {
    id: row.sandbox_id,
    orgId: row.org_id,
    projectId: row.project_id,
    status: row.status,
    enabled: row.enabled === 1,
    maxPorts: row.max_ports,
    maxSharing: row.max_sharing,
    createdAt: timeOf(row.created_at),
    expiresAt: timeOf(row.expires_at),
    endedAt: timeOf(row.ended_at),
  };
}
