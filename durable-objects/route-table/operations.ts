import { type Actor, nameOf } from "../../src/core/access/actor.ts";
import { PortholeError } from "../../src/core/errors.ts";
import { listAudit } from "./accounts/audit.ts";
import { createKey, createOwnKey, listKeys, revokeKey } from "./accounts/keys.ts";
import { getLinkWithMaker, listLinksWithMakers } from "./console/links.ts";
import { getPreviewOutlook, getRouteOutlook, listPreviewOutlooks, listRouteOutlooks } from "./console/outlooks.ts";
import { getTotals } from "./console/totals.ts";
import { declarePorts, exposePort } from "./previews/expose.ts";
import { createLink, listLinks, revokeLink } from "./previews/links.ts";
import {
  approveSigning,
  getPreview,
  listPreviews,
  revokePort,
  revokePreview,
  rotatePin,
} from "./previews/operations.ts";
import { defaultHostMode } from "./previews/settings.ts";
import { ensureSandbox } from "./sandboxes/ensure.ts";
import {
  createSandbox,
  describeSelf,
  destroySandbox,
  getSandbox,
  listSandboxes,
  rotateConnectorToken,
  updateSandbox,
} from "./sandboxes/operations.ts";
import { sandboxRow } from "./storage/rows.ts";
import type { Transaction } from "./storage/transaction.ts";
import { listRoutes, listSkippedRoutes } from "./sync/synced-routes.ts";

/** All that the API and the console can ask of the table. Each checks its actor's rights itself. */
const OPERATIONS = {
  createSandbox,
  ensureSandbox,
  getSandbox,
  listSandboxes,
  updateSandbox,
  rotateConnectorToken,
  destroySandbox,
  describeSelf,

  exposePort,
  declarePorts,
  getPreview,
  listPreviews,
  revokePreview,
  revokePort,
  rotatePin,
  approveSigning,
  defaultHostMode,

  createLink,
  listLinks,
  revokeLink,

  createKey,
  createOwnKey,
  listKeys,
  revokeKey,
  listAudit,

  listRoutes,
  listSkippedRoutes,

  getTotals,
  getPreviewOutlook,
  listPreviewOutlooks,
  getRouteOutlook,
  listRouteOutlooks,
  getLinkWithMaker,
  listLinksWithMakers,
};

export type OperationName = keyof typeof OPERATIONS;
export type ArgumentsOf<N extends OperationName> =
  Parameters<(typeof OPERATIONS)[N]> extends [Transaction, Actor, ...infer Rest] ? Rest : [];
export type ResultOf<N extends OperationName> = ReturnType<(typeof OPERATIONS)[N]>;

export function perform(tx: Transaction, actor: Actor, name: OperationName, args: unknown[]): unknown {
  if (!isInForce(tx, actor)) throw new PortholeError("unauthenticated", "This token is no longer valid.");
  const operation = OPERATIONS[name] as (tx: Transaction, actor: Actor, ...args: unknown[]) => unknown;
  const result = operation(tx, actor, ...args);
  // A refusal here undoes the transaction.
  tx.quotas.charge(tx, actor, orgOf(tx, actor));
  return result;
}

/** The Worker knew the actor from a cache. Here a revoked one is stopped without delay. */
function isInForce(tx: Transaction, actor: Actor): boolean {
  if (actor.kind === "key") {
    const query = "SELECT 1 FROM keys WHERE id = ?1 AND revoked_at IS NULL AND coalesce(expires_at, ?2 + 1) > ?2";
    return !!tx.first(query, actor.id, tx.now);
  }
  if (actor.kind !== "connector") return true;
  return !!tx.first("SELECT 1 FROM sandboxes WHERE sandbox_id = ? AND epoch = ?", actor.sandboxId, actor.epoch);
}

/** The org whose share of the table an actor uses. */
function orgOf(tx: Transaction, actor: Actor): string | null {
  if (actor.kind === "connector") return sandboxRow(tx, actor.sandboxId)?.org_id ?? null;
  if (actor.kind === "user") return actor.orgIds[0] ?? null;
  return actor.kind === "key" ? actor.orgId : null;
}

/** Calls of one org's keys, or of one connector or user, take their turns together. */
export function callerOf(actor: Actor): string {
  return actor.kind === "key" ? `org:${actor.orgId}` : nameOf(actor);
}
