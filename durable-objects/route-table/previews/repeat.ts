// A call that exposes a port which has a preview already: whether it conflicts, and what it changes in place.
import type { Actor } from "../../../src/core/access/actor.ts";
import type { AuditEvent, PreviewInput } from "../../../src/core/api/types.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import {
  changesInPlace,
  fieldOf,
  type StoredFieldName,
  startingWith,
  storedFieldsWhere,
} from "../../../src/core/preview-fields/names.ts";
import { isSameValue, unlessDefault } from "../../../src/core/preview-fields/values.ts";
import { passesAuthorization } from "../../../src/core/routes/host-mode.ts";
import { recordEvent } from "../accounts/audit.ts";
import { requireWithinRestrictions, restrictPort } from "../rank/restrictions.ts";
import { type PreviewRow, type PreviewSettings, settingsOf } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { publishPreview } from "./lifecycle.ts";

const CHANGING = storedFieldsWhere(changesInPlace);
const CONFLICTING = startingWith(
  ["sharing"],
  storedFieldsWhere((field) => !changesInPlace(field)),
);

/** The first field that differs, and that only a new preview can change. */
export function findDifference(current: PreviewRow, asked: PreviewSettings, input: PreviewInput): string | undefined {
  if ((input.label ?? current.label) !== current.label) return "label";
  const before = settingsOf(current);
  const meant = withEarlierChoices(asked, before, input);
  return CONFLICTING.find((name) => !isLeftAlone(name, input) && !isSameValue(before[name], meant[name]));
}

export function requireSame(
  current: PreviewRow,
  difference: string | undefined,
  { companions: listed, move }: PreviewInput,
): void {
  // A call may add companions, but one that forgets the list must not cut the app off from its API.
  const { companions = [] } = settingsOf(current);
  if (!difference && (move || companions.every((port) => listed?.includes(port)))) return;
  const rest = difference
    ? `another ${difference}. Repeat its settings, or set replace to true, which ends its links`
    : `the companions ${companions.join(", ")}. List those too, or set replace to true to drop them`;
  throw new PortholeError("conflict", `Port ${current.port} already has a preview with ${rest}.`);
}

/** Applies what may change without a new preview, so that its links go on working. */
export function amend(tx: Transaction, actor: Actor, row: PreviewRow, input: PreviewInput): void {
  amendExpiry(tx, actor, row, input);
  amendSettings(tx, actor, row, input);
  restrictPort(tx, actor, row);
  amendDescription(tx, actor, row, input);
}

/** A repeat cannot put an expiry off, and its caller should know. Its time counts from now, so a minute's slack is no news. */
export function warnOfKeptExpiry(tx: Transaction, row: PreviewRow, { ttlSeconds }: PreviewInput): string | undefined {
  const isKept = (tx.after(ttlSeconds) ?? 0) > (row.expires_at ?? Infinity) + 60_000;
  return isKept ? "The preview keeps its earlier expiry. To put that off, repeat with replace (--replace)." : undefined;
}

/** Whether the call says nothing about this field, so that the preview keeps what it has. */
function isLeftAlone(name: StoredFieldName, input: PreviewInput): boolean {
  const { onRepeat } = fieldOf(name);
  return input[name] === undefined && (onRepeat === "conflictsIfNamed" || onRepeat === "changesIfNamed");
}

/** Where the call leaves a choice to the gateway, the choice that was made for the preview stands. */
function withEarlierChoices(asked: PreviewSettings, before: PreviewSettings, input: PreviewInput): PreviewSettings {
  const settings = { ...asked };
  // The gateway's default mode may have changed since.
  if (asked.modeByDefault && (before.modeByDefault || !before.hostMode)) {
    settings.hostMode = before.hostMode;
    const passesByDefault = passesAuthorization({ ...before, passAuthorization: undefined });
    settings.passAuthorization = input.passAuthorization || (passesByDefault ? input.passAuthorization : undefined);
  }
  // Storage format 1 gave the link tier to a call with a list of emails.
  if (!input.sharing && asked.sharing === "authenticated" && before.sharing === "link") settings.sharing = "link";
  if (asked.publicPort === 0) settings.publicPort = before.publicPort ?? 0;
  return settings;
}

/** Only `replace` can put an expiry off. */
function amendExpiry(tx: Transaction, actor: Actor, row: PreviewRow, { ttlSeconds, replace }: PreviewInput): void {
  const expiresAt = tx.after(ttlSeconds);
  if (expiresAt === null) return;
  const isSooner = expiresAt < (row.expires_at ?? Infinity);
  if (!isSooner && !replace) return;
  tx.update("previews", "id", row, { expires_at: expiresAt });
  requireWithinRestrictions(tx, actor, row);
  publishPreview(tx, row);
  recordEvent(tx, actor, "preview.changed", row, row.id, { label: row.label, ttlSeconds });
}

function amendSettings(tx: Transaction, actor: Actor, row: PreviewRow, input: PreviewInput): void {
  const named = CHANGING.filter((name) => !isLeftAlone(name, input));
  const changes = Object.fromEntries(named.map((name) => [name, unlessDefault(name, input[name])]));
  const settings: PreviewSettings = { ...settingsOf(row), ...changes };
  const changed = tx.update("previews", "id", row, { terms: JSON.stringify(settings) });
  if (!changed) return;
  requireWithinRestrictions(tx, actor, row);
  publishPreview(tx, row);
  recordEvent(tx, actor, "preview.changed", row, row.id, { label: row.label, ...auditDetailOf(settings) });
}

function amendDescription(tx: Transaction, actor: Actor, row: PreviewRow, input: PreviewInput): void {
  const changed = tx.update("previews", "id", row, {
    description: input.description ?? row.description,
    metadata: input.metadata ? JSON.stringify(input.metadata) : row.metadata,
  });
  if (changed) recordEvent(tx, actor, "preview.changed", row, row.id, { label: row.label });
}

/** An org's keys read the audit trail, so it leaves out what they may not see. */
function auditDetailOf(settings: PreviewSettings): AuditEvent["detail"] {
  const names = CHANGING.filter((name) => !fieldOf(name).adminOnly && !fieldOf(name).secret);
  const entries = names.map((name) => {
    const value = settings[name] ?? fieldOf(name).default ?? null;
    return [name, Array.isArray(value) ? value.join(" ") || null : value];
  });
  return Object.fromEntries(entries);
}
