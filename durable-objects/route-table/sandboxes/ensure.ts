// `PUT /v1/sandboxes/{id}`, which a job can repeat.
import { type Actor, canSee, refuseConnector, requireMaker } from "../../../src/core/access/actor.ts";
import type { SandboxInput } from "../../../src/core/api/types.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { ownerOfNew } from "../accounts/ownership.ts";
import { ownerOf, type SandboxRow, sandboxRow, statusOf } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { createSandbox, getSandbox, type SandboxView } from "./operations.ts";

type Ensured = SandboxView & { connectorToken?: string; warning?: string | undefined };

export function ensureSandbox(tx: Transaction, actor: Actor, id: string, input: SandboxInput): Ensured {
  refuseConnector(actor);
  requireMaker(actor);
  if ((input.id ?? id) !== id) throw new PortholeError("bad_request", "id: differs from the one in the path");
  const row = sandboxRow(tx, id);
  if (!row || statusOf(tx, row) !== "active" || !isCallers(actor, row, input))
    return createSandbox(tx, actor, { ...input, id });
  return { ...getSandbox(tx, actor, id), warning: warnOfUnchanged(tx, row, input) };
}

/** A member could otherwise make the sandbox that a job is about to ask for, and have a say over it. */
function isCallers(actor: Actor, row: SandboxRow, { orgId, projectId }: SandboxInput): boolean {
  const isAsNamed = (orgId ?? row.org_id) === row.org_id && (projectId ?? row.project_id) === row.project_id;
  return canSee(actor, ownerOf(row)) && isAsNamed && row.owner === ownerOfNew(actor);
}

function warnOfUnchanged(tx: Transaction, row: SandboxRow, input: SandboxInput): string | undefined {
  const differing = [
    (input.maxPorts ?? row.max_ports) !== row.max_ports && "maxPorts",
    (input.maxSharing ?? row.max_sharing) !== row.max_sharing && "maxSharing",
    input.ttlSeconds !== undefined && isOtherLife(tx, row, input.ttlSeconds) && "expiry",
  ].filter(Boolean);
  if (differing.length === 0) return undefined;
  return `The sandbox exists, and keeps its ${differing.join(" and ")}. PATCH changes that.`;
}

/** The very call that made the sandbox is no news when it comes again, though its time now counts from later. */
function isOtherLife(tx: Transaction, { created_at, expires_at }: SandboxRow, ttlSeconds: number): boolean {
  return expires_at !== created_at + ttlSeconds * 1000 && expires_at !== tx.after(ttlSeconds);
}
