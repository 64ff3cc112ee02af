import { type Actor, canSee, refuseConnector, requireManager, roleOf } from "../../src/core/access/actor.ts";
import { outranked, RANK, type SandboxLimits, widerSandboxSetting } from "../../src/core/access/rank.ts";
import type { List, Sandbox, SandboxChanges, SandboxInput, SandboxQuery, Self } from "../../src/core/api/types.ts";
import { digest, mintToken, randomName } from "../../src/core/credentials/secrets.ts";
import { PortholeError } from "../../src/core/errors.ts";
import { tunnelOf } from "../../src/core/routes/route.ts";
import type { TunnelStatus } from "../../src/worker/bindings/objects.ts";
import { recordEvent } from "./audit.ts";
import { isSyncedSandbox } from "./labels.ts";
import { mentions, pageOf, scopeOf, statusIs } from "./paging.ts";
import { presenceOf, storePresence } from "./presence.ts";
import { endPreview, purgePreview } from "./preview-lifecycle.ts";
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
} from "./rows.ts";
import type { Store } from "./store.ts";

/** With what its tunnel last reported. `dialled` is for the Worker: only then is there a Tunnel to ask. */
export type SandboxView = Sandbox & { dialled: boolean };
type WithToken = SandboxView & { connectorToken: string };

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
    admin_limits: JSON.stringify(actor.kind === "admin" ? limitsIn(store, input) : {}),
    dialled: 0,
  };
  if (!canSee(actor, ownerOf(row))) throw new PortholeError("not_found", "This key has no such org or project.");

  claimId(store, actor, row.sandbox_id);
  store.quotas.admit(store, actor, "sandbox", row);

  store.insert("sandboxes", row);
  publishSandbox(store, row);
  store.publish("connector", row.token_hash, { sandboxId: row.sandbox_id, epoch: row.epoch });
  recordEvent(store, actor, "sandbox.created", row, row.sandbox_id);
  return { ...viewSandbox(store, row), connectorToken };
}

export function getSandbox(store: Store, actor: Actor, id: string): SandboxView {
  return viewSandbox(store, findSandbox(store, actor, id));
}

export function listSandboxes(store: Store, actor: Actor, query: SandboxQuery): List<SandboxView> {
  refuseConnector(actor);
  const conditions = [
    ...scopeOf(actor),
    statusIs(query.status),
    mentions(query.search, "sandbox_id", "org_id", "project_id"),
  ];
  return pageOf(store, "sandboxes", conditions, query, (row: SandboxRow) => viewSandbox(store, row));
}

export function updateSandbox(store: Store, actor: Actor, id: string, changes: SandboxChanges): SandboxView {
  const row = findSandbox(store, actor, id);
  requireManager(actor);
  requireActive(store, row);
  const [asked, limits]: [SandboxLimits, SandboxLimits] = [limitsIn(store, changes), JSON.parse(row.admin_limits)];
  const setting = actor.kind !== "admin" && widerSandboxSetting(asked, limits);
  if (setting) throw outranked(`The admin has limited this sandbox, and this would loosen its ${setting}.`, RANK.admin);
  const wasEnabled = row.enabled === 1;
  const changed = store.update("sandboxes", "sandbox_id", row, {
    admin_limits: actor.kind === "admin" ? JSON.stringify({ ...limits, ...asked }) : row.admin_limits,
    enabled: Number(changes.enabled ?? row.enabled),
    max_ports: changes.maxPorts ?? row.max_ports,
    max_sharing: changes.maxSharing ?? row.max_sharing,
    expires_at: changes.ttlSeconds === undefined ? row.expires_at : store.after(changes.ttlSeconds),
  });
  if (changed) {
    publishSandbox(store, row);
    recordEvent(store, actor, "sandbox.changed", row, id, { ...changes });
    // No limit stands in the way of stopping a sandbox. Starting it again pays.
    if (wasEnabled && !row.enabled) store.cost = 0;
  }
  return viewSandbox(store, row);
}

/** The settings that a call names. */
function limitsIn(store: Store, { enabled, maxPorts, maxSharing, ttlSeconds }: SandboxChanges): SandboxLimits {
  const named = {
    enabled,
    maxPorts,
    maxSharing,
    expiresAt: ttlSeconds === undefined ? undefined : store.after(ttlSeconds),
  };
  return Object.fromEntries(Object.entries(named).filter(([, value]) => value !== undefined));
}

export function rotateConnectorToken(store: Store, actor: Actor, id: string): WithToken {
  const row = findSandbox(store, actor, id);
  requireManager(actor);
  requireActive(store, row);
  const connectorToken = mintToken("connector");
  retireToken(store, row, false);
  store.update("sandboxes", "sandbox_id", row, { token_hash: digest(connectorToken) });
  store.publish("connector", row.token_hash, { sandboxId: id, epoch: row.epoch });
  publishSandbox(store, row);
  recordEvent(store, actor, "sandbox.token_rotated", row, id);
  return { ...viewSandbox(store, row), connectorToken };
}

export function destroySandbox(store: Store, actor: Actor, id: string): SandboxView {
  const row = findSandbox(store, actor, id);
  requireManager(actor);
  if (row.status === "active") endSandbox(store, actor, row, "destroyed");
  return viewSandbox(store, row);
}

export function endSandbox(store: Store, actor: Actor, row: SandboxRow, status: "destroyed" | "expired"): void {
  store.update("sandboxes", "sandbox_id", row, { status, ended_at: store.now });
  for (const table of ["restrictions", "presence"])
    store.run(`DELETE FROM ${table} WHERE sandbox_id = ?`, row.sandbox_id);
  for (const preview of activePreviews(store, row.sandbox_id)) {
    endPreview(store, actor, preview, status === "expired" ? "expired" : "revoked", `the sandbox was ${status}`);
  }
  retireToken(store, row, true);
  publishSandbox(store, row);
  recordEvent(store, actor, `sandbox.${status}`, row, row.sandbox_id);
}

/** Takes in a Tunnel's report. Gives the epoch that its connections must have; null if the sandbox has ended. */
export function noteTunnel(store: Store, id: string, run: string, status: TunnelStatus): number | null {
  const row = sandboxRow(store, id);
  if (row?.status !== "active") return null;
  if (status.connections > 0) markDialled(store, row);
  storePresence(store, id, run, status);
  return row.epoch;
}

export function markDialled(store: Store, row: SandboxRow): void {
  if (store.update("sandboxes", "sandbox_id", row, { dialled: 1 })) publishSandbox(store, row);
}

export function describeSelf(store: Store, actor: Actor): Self {
  const role = roleOf(actor);
  if (actor.kind === "key") return { kind: "key", role, orgId: actor.orgId, projectId: actor.projectId, sandbox: null };
  if (actor.kind !== "connector") return { kind: "admin", role, orgId: null, projectId: null, sandbox: null };
  const row = sandboxRow(store, actor.sandboxId) as SandboxRow;
  const sandbox = { id: row.sandbox_id, maxPorts: row.max_ports, maxSharing: row.max_sharing };
  return { kind: "connector", role, orgId: row.org_id, projectId: row.project_id, sandbox };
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
  if (row.dialled) store.disconnects.push({ sandboxId: row.sandbox_id, epoch: row.epoch, ended });
}

function publishSandbox(store: Store, row: SandboxRow): void {
  store.publish("sandbox", row.sandbox_id, {
    enabled: row.enabled === 1,
    destroyed: row.status === "destroyed",
    epoch: row.epoch,
    expiresAt: row.expires_at,
    madeByKey: row.made_by_key === 1,
    dialled: row.dialled === 1,
  });
}

function viewSandbox(store: Store, row: SandboxRow): SandboxView {
  return {
    id: row.sandbox_id,
    orgId: row.org_id,
    projectId: row.project_id,
    status: statusOf(store, row),
    enabled: row.enabled === 1,
    maxPorts: row.max_ports,
    maxSharing: row.max_sharing,
    createdAt: timeOf(row.created_at),
    expiresAt: timeOf(row.expires_at),
    endedAt: timeOf(row.ended_at),
    ...presenceOf(store, row.sandbox_id),
    dialled: row.dialled === 1,
  };
}
