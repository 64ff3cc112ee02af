// Previews and synced routes, with all else that decides what their visitors meet.
import { type Actor, canSee } from "../../../src/core/access/actor.ts";
import type { List, ListedRoute, Preview, PreviewQuery, SearchQuery } from "../../../src/core/api/types.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { entryKey } from "../../../src/core/routes/entries.ts";
import { type Route, tunnelOf, upstreamBase } from "../../../src/core/routes/route.ts";
import { manages } from "../accounts/ownership.ts";
import { getPreview, listPreviews } from "../previews/operations.ts";
import { type SandboxRow, sandboxRow, statusOf, timeOf } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { listRoutes, viewRoute } from "../sync/synced-routes.ts";

interface Outlook {
  hasForwardAuth: boolean;
  /** The worst state among the sandboxes that it depends on. */
  sandboxState: "enabled" | "disabled" | "ended";
  /** When the first of those sandboxes expires. */
  sandboxExpiresAt: string | null;
}

export interface PreviewOutlook extends Preview, Outlook {
  /** When the last of its working links expires. Null if none works. */
  linksExpireAt: string | null;
  /** Whether the actor may change it. */
  manageable: boolean;
}

type Audience = Pick<Route, "network" | "allowedEmails" | "allowedEmailDomains" | "allowedPrincipals">;

export interface RouteOutlook extends ListedRoute, Audience, Outlook {
  forwardAuthURL: string | undefined;
}

export function getPreviewOutlook(tx: Transaction, actor: Actor, id: string): PreviewOutlook {
  return previewOutlook(tx, actor, getPreview(tx, actor, id));
}

export function listPreviewOutlooks(tx: Transaction, actor: Actor, query: PreviewQuery): List<PreviewOutlook> {
  const list = listPreviews(tx, actor, query);
  return { ...list, items: list.items.map((preview) => previewOutlook(tx, actor, preview)) };
}

export function getRouteOutlook(tx: Transaction, actor: Actor, label: string): RouteOutlook {
  const { route, source } = published(tx, label) ?? {};
  // A synced route has no project, so a project's key sees none.
  const owner = { sandboxId: null, orgId: route?.orgId ?? null, projectId: null };
  if (!route || !source || !canSee(actor, owner)) throw new PortholeError("not_found", "There is no such route.");
  const { network, allowedEmails, allowedEmailDomains, allowedPrincipals } = route;
  return {
    ...viewRoute(tx, route, source),
    ...outlookOf(tx, route),
    network,
    allowedEmails,
    allowedEmailDomains,
    allowedPrincipals,
    // A controller names the operator's own service, whose address is not an org's business.
    forwardAuthURL: actor.kind === "admin" ? route.forwardAuthURL : undefined,
  };
}

export function listRouteOutlooks(tx: Transaction, actor: Actor, query: SearchQuery): List<RouteOutlook> {
  const list = listRoutes(tx, actor, query);
  return { ...list, items: list.items.map(({ label }) => getRouteOutlook(tx, actor, label)) };
}

function previewOutlook(tx: Transaction, actor: Actor, preview: Preview): PreviewOutlook {
  // An ended preview's label may be another's by now.
  const route = preview.status === "active" ? published(tx, preview.label)?.route : undefined;
  const lastLink =
    "SELECT max(expires_at) AS at FROM links WHERE preview_id = ? AND revoked_at IS NULL AND expires_at > ?";
  const linksExpireAt = route && tx.first<{ at: number | null }>(lastLink, preview.id, tx.now)?.at;
  return {
    ...preview,
    ...outlookOf(tx, route),
    hasForwardAuth: !!preview.forwardAuthURL,
    manageable: manages(tx, actor, { sandbox_id: preview.sandboxId }),
    linksExpireAt: timeOf(linksExpireAt ?? null),
  };
}

function published(tx: Transaction, label: string): { route: Route; source: string | null } | undefined {
  const query = "SELECT body, source FROM entries WHERE key = ? AND body IS NOT NULL";
  const row = tx.first<{ body: string; source: string | null }>(query, entryKey("route", label));
  return row && { route: JSON.parse(row.body), source: row.source };
}

function outlookOf(tx: Transaction, route: Route | undefined): Outlook {
  const sandboxes = route ? sandboxesBehind(tx, route) : [];
  const expiries = sandboxes.flatMap(({ expires_at }) => expires_at ?? []);
  return {
    hasForwardAuth: !!route?.forwardAuthURL,
    sandboxState: worstStateOf(tx, sandboxes),
    sandboxExpiresAt: timeOf(expiries.length > 0 ? Math.min(...expiries) : null),
  };
}

function worstStateOf(tx: Transaction, sandboxes: SandboxRow[]): Outlook["sandboxState"] {
  if (sandboxes.some((row) => statusOf(tx, row) !== "active")) return "ended";
  return sandboxes.every(({ enabled }) => enabled) ? "enabled" : "disabled";
}

/** The same sandboxes that the gateway's `findDestination` holds a request to. */
function sandboxesBehind(tx: Transaction, route: Route): SandboxRow[] {
  const tunnelId = tunnelOf(route.via ?? tx.settings.via);
  const tunnel = tunnelId === undefined ? undefined : sandboxRow(tx, tunnelId);
  const isOperatorsRoute = tunnelId !== route.sandboxId || upstreamBase(route) !== undefined;
  const tunnelCounts = !(tunnel?.made_by_key && isOperatorsRoute);
  const own = route.previewId && route.sandboxId !== tunnelId ? sandboxRow(tx, route.sandboxId) : undefined;
  return [tunnelCounts ? tunnel : undefined, own].filter((row) => row !== undefined);
}
