// `move`: the preview that has a label comes to lead to another port or sandbox, and stays the same preview.
import { type Actor, canSee } from "../../../src/core/access/actor.ts";
import type { PreviewInput } from "../../../src/core/api/types.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { namesOfKind } from "../../../src/core/preview-fields/names.ts";
import { unlessDefault } from "../../../src/core/preview-fields/values.ts";
import { recordEvent } from "../accounts/audit.ts";
import { requireMayOpenPaths, requireWithinCeiling } from "../accounts/ceilings.ts";
import { requireManages } from "../accounts/ownership.ts";
import { carryRestrictions } from "../rank/carried-restrictions.ts";
import { portsOf, requireWithinRestrictions, restrictPort } from "../rank/restrictions.ts";
import { requireWithinLimits } from "../rank/sandbox-limits.ts";
import { closeWiderPreviews } from "../rank/wider-previews.ts";
import {
  ownerOf,
  type PreviewRow,
  type PreviewSettings,
  previewWithLabel,
  type SandboxRow,
  sandboxRow,
  settingsOf,
  statusOf,
} from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { endPreview, publishPreview } from "./lifecycle.ts";

const ADDRESS_FIELDS = namesOfKind("address");

/** The preview that a call wants to move. A label that the actor cannot see is left to be refused as taken. */
export function findMoved(tx: Transaction, actor: Actor, { move, label }: PreviewInput): PreviewRow | undefined {
  if (!move) return undefined;
  if (label === undefined) throw new PortholeError("bad_request", "move: needs the label of the preview to move");
  const row = previewWithLabel(tx, label);
  if (!row || !canSee(actor, ownerOf(row))) return undefined;
  const hasRunOut = [row, sandboxRow(tx, row.sandbox_id) as SandboxRow].some((each) => statusOf(tx, each) !== "active");
  if (!hasRunOut) return row;
  // Upkeep has yet to record this, and the label must not count as taken meanwhile.
  endPreview(tx, { kind: "system" }, row, "expired");
  return undefined;
}

/** Gives the call as a repeat of the moved preview: whatever it has left out is filled in with what the preview has. */
export function movePreview(
  tx: Transaction,
  actor: Actor,
  row: PreviewRow,
  sandbox: SandboxRow,
  input: PreviewInput,
): PreviewInput {
  const before = settingsOf(row);
  const companions = input.companions ?? before.companions?.filter((port) => port !== input.port);
  const isElsewhere = row.sandbox_id !== sandbox.sandbox_id || row.port !== input.port;
  if (isElsewhere) {
    requireMovable(tx, actor, row, sandbox);
    relocate(tx, actor, row, sandbox, input.port, { ...before, companions: unlessDefault("companions", companions) });
  }
  const { modeByDefault, hostMode, ...kept } = before;
  const named = Object.entries(input).filter(([, value]) => value !== undefined);
  const mode = modeByDefault ? undefined : hostMode;
  return { ...kept, hostMode: mode, companions, port: input.port, ...Object.fromEntries(named) };
}

function requireMovable(tx: Transaction, actor: Actor, row: PreviewRow, sandbox: SandboxRow): void {
  requireManages(tx, actor, row);
  const settings = settingsOf(row);
  if (row.org_id !== sandbox.org_id) throw new PortholeError("forbidden", "A preview moves only within its org.");
  if (ADDRESS_FIELDS.some((name) => settings[name] !== undefined))
    throw new PortholeError("conflict", "A preview with upstream, nodeEndpoint, token or via cannot move.");
  const origin = sandboxRow(tx, row.sandbox_id) as SandboxRow;
  // A member could take the label that a job is about to move, and their links would then open the job's app.
  if (origin.owner !== null && origin.owner !== sandbox.owner) {
    const cause = `The preview ${row.label} is a member's, made by ${row.created_by}, and moves only between their sandboxes.`;
    throw new PortholeError("conflict", `${cause} Revoke it to use the label here.`);
  }
  // To leave a sandbox that has been disabled would be to enable the preview again.
  if (origin.sandbox_id !== sandbox.sandbox_id) requireWithinLimits(actor, origin, { enabled: true });
  requireWithinCeiling(actor, sandbox, settings.sharing);
  requireMayOpenPaths(actor, sandbox, settings);
}

function relocate(
  tx: Transaction,
  actor: Actor,
  row: PreviewRow,
  { sandbox_id, project_id }: SandboxRow,
  port: number,
  settings: PreviewSettings,
): void {
  const former = { ...row };
  tx.update("previews", "id", row, { sandbox_id, project_id, port, terms: JSON.stringify(settings) });
  carryRestrictions(tx, actor, former, row);
  requireWithinRestrictions(tx, actor, row);
  restrictPort(tx, actor, row);
  publishPreview(tx, row);
  const detail = { label: row.label, port, fromSandboxId: former.sandbox_id, fromPort: former.port };
  recordEvent(tx, actor, "preview.moved", row, row.id, detail);
  closeWiderPreviews(tx, actor, sandbox_id, portsOf(row));
}
