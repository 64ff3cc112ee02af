import { type Actor, canSee } from "../../../src/core/access/actor.ts";
import { makePin } from "../../../src/core/access/pin.ts";
import type { List, PreviewInput, SharedPreview } from "../../../src/core/api/types.ts";
import { randomName } from "../../../src/core/credentials/secrets.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { joinWarnings } from "../../../src/core/routes/warnings.ts";
import { recordEvent } from "../accounts/audit.ts";
import { requireMayOpenPaths } from "../accounts/ceilings.ts";
import { madeBy, manages, requireManages } from "../accounts/ownership.ts";
import { requireWithinRestrictions, restrictPort } from "../rank/restrictions.ts";
import { closeWiderPreviews } from "../rank/wider-previews.ts";
import {
  activePreviews,
  ownerOf,
  type PreviewRow,
  type PreviewSettings,
  previewWithLabel,
  requireActive,
  type SandboxRow,
  sandboxRow,
  visible,
} from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { expirePreviewsOf } from "../upkeep.ts";
import { requireOwnLabel, requireRankForLabel } from "./labels.ts";
import { endPreview, publishPreview, viewPreview } from "./lifecycle.ts";
import { addLink } from "./links.ts";
import { findMoved, movePreview } from "./move.ts";
import { findObstacles } from "./obstacles.ts";
import { claimPublicPort } from "./public-ports.ts";
import { amend, findDifference, requireSame, warnOfKeptExpiry } from "./repeat.ts";
import { portsIn, requireRoom } from "./room.ts";
import { readSettings } from "./settings.ts";

/** A preview with long lists counts as this much more of its org's write rate. */
const BYTES_PER_WRITE = 1024;

/** Gives a port its one preview. A repeat gets the same preview, with a new share link. */
export function exposePort(
  tx: Transaction,
  actor: Actor,
  sandboxId: string,
  asked: PreviewInput,
): { preview: SharedPreview; created: boolean } {
  const sandbox = findOpenSandbox(tx, actor, sandboxId);
  const before = activePreviews(tx, sandboxId);
  const moved = findMoved(tx, actor, asked);
  if (asked.move) requireNoOtherPreview(before, asked);
  const input = moved ? movePreview(tx, actor, moved, sandbox, asked) : asked;
  const settings = readSettings(tx, actor, sandbox, input);
  const active = moved ? activePreviews(tx, sandboxId) : before;
  const current = active.find(({ port }) => port === input.port);
  const difference = current && findDifference(current, settings, input);
  if (difference) requireMayOpenPaths(actor, sandbox, settings);
  if (current && !input.replace) requireSame(current, difference, input);
  requireRoom(sandbox, [...portsIn(active.filter((row) => row !== current)), input], portsIn(before));

  const created = !current || !!difference;
  let preview: SharedPreview;
  if (created) {
    if (current) endPreview(tx, actor, current, "revoked", "replaced");
    preview = addPreview(tx, actor, sandbox, settings, input, current?.label);
  } else {
    amend(tx, actor, current, input);
    preview = withLink(tx, actor, current, input);
    preview.warning = joinWarnings(preview.warning, warnOfKeptExpiry(tx, current, input));
  }
  const ports = [input.port, ...(settings.companions ?? [])];
  if (actor.kind !== "connector") closeWiderPreviews(tx, actor, sandboxId, ports);
  return { preview, created };
}

/** Makes the sandbox's previews exactly these. Those that already match are left as they are, and are then the actor's own. */
export function declarePorts(
  tx: Transaction,
  actor: Actor,
  sandboxId: string,
  listed: PreviewInput[],
): List<SharedPreview> {
  const sandbox = findOpenSandbox(tx, actor, sandboxId);
  const twice = listed.find(({ port }, index) => listed.findIndex((other) => other.port === port) !== index);
  if (twice) throw new PortholeError("bad_request", `Port ${twice.port} is listed twice.`);
  const moves = listed.filter(({ move }) => move).map(({ label }) => label);
  if (new Set(moves).size < moves.length) throw new PortholeError("bad_request", "Each move needs a label of its own.");
  const inputs = listed.map((input) => {
    const moved = findMoved(tx, actor, input);
    return moved ? movePreview(tx, actor, moved, sandbox, input) : input;
  });
  requireRoom(sandbox, inputs);

  const active = activePreviews(tx, sandboxId);
  const plan = inputs.map((input) => {
    const settings = readSettings(tx, actor, sandbox, input);
    // After a move, the port may also have the preview that it had before.
    const atPort = active.filter(({ port }) => port === input.port);
    const current = atPort.find(({ label }) => label === input.label) ?? atPort[0];
    const labelMoves = inputs.some((other) => other !== input && other.label === current?.label);
    const kept = current && !labelMoves && !findDifference(current, settings, input) ? current : undefined;
    return { input, settings, kept, formerLabel: labelMoves ? undefined : current?.label };
  });
  // Endings come first, so that labels can change hands within one declaration.
  for (const row of active) {
    if (!plan.some(({ kept }) => kept === row)) endPreview(tx, actor, row, "revoked", "left out of a declared set");
  }
  const items = plan.map(({ input, settings, kept, formerLabel }) => {
    if (!kept) return addPreview(tx, actor, sandbox, settings, input, formerLabel);
    amend(tx, actor, kept, input);
    const preview = viewPreview(tx, actor, kept);
    return { ...preview, warning: joinWarnings(preview.warning, warnOfKeptExpiry(tx, kept, input)) };
  });
  return { items, nextCursor: null };
}

function findOpenSandbox(tx: Transaction, actor: Actor, id: string): SandboxRow {
  const sandbox = visible(actor, sandboxRow(tx, id), "sandbox");
  requireManages(tx, actor, sandbox);
  requireActive(tx, sandbox);
  expirePreviewsOf(tx, id);
  return sandbox;
}

/** Not even with `replace`: a move is meant to end nothing. */
function requireNoOtherPreview(active: PreviewRow[], { port, label }: PreviewInput): void {
  const other = active.find((row) => row.port === port && row.label !== label);
  if (other)
    throw new PortholeError("conflict", `Port ${port} already has the preview ${other.label}. Unexpose it first.`);
}

function labelTaken(tx: Transaction, actor: Actor, label: string): PortholeError {
  const holder = previewWithLabel(tx, label);
  const advice =
    holder && canSee(actor, ownerOf(holder)) && manages(tx, actor, holder)
      ? "To lead its preview here, with its links and sessions, set move (--move)."
      : "Choose another, or leave it out for a random one.";
  return new PortholeError("label_taken", `The label ${label} is taken. ${advice}`);
}

function addPreview(
  tx: Transaction,
  actor: Actor,
  sandbox: SandboxRow,
  settings: PreviewSettings,
  input: PreviewInput,
  formerLabel: string | undefined,
): SharedPreview {
  requireMayOpenPaths(actor, sandbox, settings);
  const { sandbox_id, org_id, project_id } = sandbox;
  const label = input.label ?? formerLabel ?? `p-${randomName(16)}`;
  if (findObstacles(tx, [{ label, orgId: org_id, syncedSandboxId: null }]).size > 0) throw labelTaken(tx, actor, label);
  requireOwnLabel(tx, actor, label, sandbox.owner);
  if (settings.publicPort !== undefined)
    settings.publicPort = claimPublicPort(tx, actor, settings.publicPort, label, org_id);
  const pin = settings.sharing === "pin" ? makePin() : undefined;
  const row: PreviewRow = {
    id: `pv_${randomName(20)}`,
    sandbox_id,
    org_id,
    project_id,
    label,
    port: input.port,
    status: "active",
    terms: JSON.stringify(settings),
    pin: pin ? JSON.stringify(pin.stored) : null,
    description: input.description ?? null,
    metadata: JSON.stringify(input.metadata ?? {}),
    created_at: tx.now,
    expires_at: tx.after(input.ttlSeconds),
    ended_at: null,
    reason: null,
    ...madeBy(tx, actor),
    pin_key_id: null,
  };
  requireWithinRestrictions(tx, actor, row);
  requireRankForLabel(tx, actor, row);
  tx.quotas.admit(tx, actor, "preview", row);
  tx.insert("previews", row);
  tx.cost += Math.floor((row.terms.length + row.metadata.length) / BYTES_PER_WRITE);
  restrictPort(tx, actor, row);
  publishPreview(tx, row);
  recordEvent(tx, actor, "preview.created", row, row.id, {
    label,
    port: row.port,
    sharing: settings.sharing,
    publicPort: settings.publicPort,
    openPaths: settings.openPaths?.join(" ").slice(0, 500),
  });
  return { ...withLink(tx, actor, row, input), pin: pin?.pin };
}

function withLink(tx: Transaction, actor: Actor, row: PreviewRow, input: PreviewInput): SharedPreview {
  const link = addLink(tx, actor, row, input.linkTtlSeconds);
  return { ...viewPreview(tx, actor, row), shareUrl: link.url, shareExpiresAt: link.expiresAt };
}
