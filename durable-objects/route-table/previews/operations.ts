import { type Actor, canSee, requireManager } from "../../../src/core/access/actor.ts";
import { makePin } from "../../../src/core/access/pin.ts";
import type { List, NotExposed, Preview, PreviewQuery, SharedPreview } from "../../../src/core/api/types.ts";
import { tokenScope } from "../../../src/core/credentials/signed-token.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { hasExpired, type Route } from "../../../src/core/routes/route.ts";
import { recordEvent } from "../accounts/audit.ts";
import { keyBehind, requireManages } from "../accounts/ownership.ts";
import { type Condition, ownerIs, pageOf, scopeOf, statusIs } from "../storage/paging.ts";
import {
  activePreviews,
  ownerOf,
  type PreviewRow,
  previewRow,
  sandboxRow,
  settingsOf,
  visible,
} from "../storage/rows.ts";
import { matching } from "../storage/search.ts";
import type { Transaction } from "../storage/transaction.ts";
import { endPreview, findShareable, publishPreview, viewPreview } from "./lifecycle.ts";
import { PREVIEW_SEARCH } from "./search.ts";

export function getPreview(tx: Transaction, actor: Actor, id: string): Preview {
  return viewPreview(tx, actor, visible(actor, previewRow(tx, id), "preview"));
}

export function listPreviews(tx: Transaction, actor: Actor, query: PreviewQuery, sandboxId?: string): List<Preview> {
  if (sandboxId !== undefined) visible(actor, sandboxRow(tx, sandboxId), "sandbox");
  const conditions: Condition[] = [
    ...scopeOf(actor),
    ...ownerIs(query),
    statusIs(query.status),
    ["sandbox_id = ?", sandboxId],
    ["label = ?", query.label?.toLowerCase()],
    ["port = ?", query.port],
    ...matching(tx, query.search, PREVIEW_SEARCH),
  ];
  return pageOf(tx, "previews", conditions, query, (row: PreviewRow) => viewPreview(tx, actor, row));
}

export function revokePreview(tx: Transaction, actor: Actor, id: string, reason?: string): Preview {
  const row = visible(actor, previewRow(tx, id), "preview");
  requireManages(tx, actor, row);
  if (row.status === "active") endPreview(tx, actor, row, "revoked", reason);
  return viewPreview(tx, actor, row);
}

export function revokePort(
  tx: Transaction,
  actor: Actor,
  sandboxId: string,
  port: number,
  reason?: string,
): Preview | NotExposed {
  requireManages(tx, actor, visible(actor, sandboxRow(tx, sandboxId), "sandbox"));
  const newest = "SELECT * FROM previews WHERE sandbox_id = ? AND port = ? ORDER BY seq DESC LIMIT 1";
  const row = tx.first<PreviewRow>(newest, sandboxId, port);
  return row ? revokePreview(tx, actor, row.id, reason) : { sandboxId, port, status: "not_exposed" };
}

export function rotatePin(tx: Transaction, actor: Actor, id: string): SharedPreview {
  const row = findShareable(tx, actor, id);
  if (settingsOf(row).sharing !== "pin") throw new PortholeError("conflict", "This preview is not on the pin tier.");
  const pin = replacePin(tx, actor, row);
  return { ...viewPreview(tx, actor, row), pin };
}

export function replacePin(tx: Transaction, actor: Actor, row: PreviewRow): string {
  const { pin, stored } = makePin();
  tx.update("previews", "id", row, { pin: JSON.stringify(stored), pin_key_id: keyBehind(tx, actor) });
  publishPreview(tx, row);
  recordEvent(tx, actor, "preview.pin_rotated", row, row.id, { label: row.label });
  return pin;
}

/** The `link` route, from the API or from a sync, that the actor may have a URL signed for. */
export function approveSigning(
  tx: Transaction,
  actor: Actor,
  sandboxId: string,
  port: number,
): { label: string; scope: string | undefined } {
  const preview = activePreviews(tx, sandboxId).find((row) => row.port === port && settingsOf(row).sharing === "link");
  const synced = tx
    .all<{ body: string }>("SELECT body FROM entries WHERE sandbox_id = ? AND body IS NOT NULL ORDER BY key", sandboxId)
    .map(({ body }): Route => JSON.parse(body))
    .filter((item) => item.port === port && item.sharing === "link" && !hasExpired(item, tx.now));
  // A token opens every link route of its sandbox ID and port, so the actor has to be entitled to them all.
  const entitled = synced.every(({ orgId = null }) => canSee(actor, { sandboxId: null, orgId, projectId: null }));
  if (entitled && preview && canSee(actor, ownerOf(preview))) {
    findShareable(tx, actor, preview.id);
    recordEvent(tx, actor, "url.signed", preview, preview.id, { label: preview.label, port });
    return { label: preview.label, scope: actor.kind === "admin" ? undefined : tokenScope({ previewId: preview.id }) };
  }
  const [route] = synced;
  const org_id = route?.orgId ?? null;
  if (!route || !entitled || preview) {
    throw new PortholeError("not_found", "That sandbox and port have no link route.");
  }
  requireManager(actor);
  recordEvent(tx, actor, "url.signed", { sandbox_id: sandboxId, org_id }, route.label, { label: route.label, port });
  return { label: route.label, scope: actor.kind === "admin" ? undefined : tokenScope(route) };
}
