import { type Actor, canSee, requireManager } from "../../src/core/access/actor.ts";
import { makePin } from "../../src/core/access/pin.ts";
import type { List, NotExposed, Preview, PreviewQuery, SharedPreview } from "../../src/core/api/types.ts";
import { tokenScope } from "../../src/core/credentials/signed-token.ts";
import { PortholeError } from "../../src/core/errors.ts";
import { hasExpired, type Route } from "../../src/core/routes/route.ts";
import { recordEvent } from "./audit.ts";
import { type Condition, mentions, pageOf, scopeOf, statusIs } from "./paging.ts";
import { endPreview, findShareable, publishPreview, viewPreview } from "./preview-lifecycle.ts";
import { activePreviews, ownerOf, type PreviewRow, previewRow, sandboxRow, termsOf, visible } from "./rows.ts";
import type { Store } from "./store.ts";

export function getPreview(store: Store, actor: Actor, id: string): Preview {
  return viewPreview(store, actor, visible(actor, previewRow(store, id), "preview"));
}

export function listPreviews(store: Store, actor: Actor, query: PreviewQuery, sandboxId?: string): List<Preview> {
  if (sandboxId !== undefined) visible(actor, sandboxRow(store, sandboxId), "sandbox");
  const conditions: Condition[] = [
    ...scopeOf(actor),
    statusIs(query.status),
    ["sandbox_id = ?", sandboxId],
    ["label = ?", query.label?.toLowerCase()],
    ["port = ?", query.port],
    mentions(query.search, "label", "sandbox_id", "org_id", "description", "metadata"),
  ];
  return pageOf(store, "previews", conditions, query, (row: PreviewRow) => viewPreview(store, actor, row));
}

export function revokePreview(store: Store, actor: Actor, id: string, reason?: string): Preview {
  const row = visible(actor, previewRow(store, id), "preview");
  requireManager(actor);
  if (row.status === "active") endPreview(store, actor, row, "revoked", reason);
  return viewPreview(store, actor, row);
}

export function revokePort(
  store: Store,
  actor: Actor,
  sandboxId: string,
  port: number,
  reason?: string,
): Preview | NotExposed {
  visible(actor, sandboxRow(store, sandboxId), "sandbox");
  const newest = "SELECT * FROM previews WHERE sandbox_id = ? AND port = ? ORDER BY seq DESC LIMIT 1";
  const row = store.first<PreviewRow>(newest, sandboxId, port);
  requireManager(actor);
  return row ? revokePreview(store, actor, row.id, reason) : { sandboxId, port, status: "not_exposed" };
}

export function rotatePin(store: Store, actor: Actor, id: string): SharedPreview {
  const row = findShareable(store, actor, id);
  if (termsOf(row).sharing !== "pin") throw new PortholeError("conflict", "This preview is not on the pin tier.");
  const { pin, stored } = makePin();
  store.update("previews", "id", row, { pin: JSON.stringify(stored) });
  publishPreview(store, row);
  recordEvent(store, actor, "preview.pin_rotated", row, id, { label: row.label });
  return { ...viewPreview(store, actor, row), pin };
}

/** The `link` route, from the API or from a sync, that the actor may have a URL signed for. */
export function approveSigning(
  store: Store,
  actor: Actor,
  sandboxId: string,
  port: number,
): { label: string; scope: string | undefined } {
  const preview = activePreviews(store, sandboxId).find((row) => row.port === port && termsOf(row).sharing === "link");
  const synced = store
    .all<{ body: string }>("SELECT body FROM entries WHERE sandbox_id = ? AND body IS NOT NULL ORDER BY key", sandboxId)
    .map(({ body }): Route => JSON.parse(body))
    .filter((item) => item.port === port && item.sharing === "link" && !hasExpired(item, store.now));
  // A token opens every link route of its sandbox ID and port, so the actor has to be entitled to them all.
  const entitled = synced.every(({ orgId = null }) => canSee(actor, { sandboxId: null, orgId, projectId: null }));
  if (entitled && preview && canSee(actor, ownerOf(preview))) {
    findShareable(store, actor, preview.id);
    recordEvent(store, actor, "url.signed", preview, preview.id, { label: preview.label, port });
    return { label: preview.label, scope: actor.kind === "admin" ? undefined : tokenScope({ previewId: preview.id }) };
  }
  const [route] = synced;
  const org_id = route?.orgId ?? null;
  if (!route || !entitled || preview) {
    throw new PortholeError("not_found", "That sandbox and port have no link route.");
  }
  requireManager(actor);
  recordEvent(store, actor, "url.signed", { sandbox_id: sandboxId, org_id }, route.label, { label: route.label, port });
  return { label: route.label, scope: actor.kind === "admin" ? undefined : tokenScope(route) };
}
