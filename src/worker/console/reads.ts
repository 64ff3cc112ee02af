// What each page asks of the route table. A page confirms an action from what is stored, and never from its URL alone.
import { Hono } from "hono";
import { queryOf } from "../../core/http/query.ts";
import { withLiveTunnels } from "../directory/live-tunnels.ts";
import { redirect } from "../pages/layout.ts";
import { type ConsoleContext, type ConsoleEnv, type Outlook, requireManageable } from "./context.ts";
import { readNewSecret } from "./new-secret.ts";
import { auditPage } from "./pages/audit.ts";
import { overviewPage } from "./pages/overview.ts";
import { previewPage } from "./pages/preview.ts";
import { revokeLinkPage, revokePreviewPage } from "./pages/revoke.ts";
import { routePage } from "./pages/route.ts";
import { cursorOf, pathTo, viewOf, withoutTokens } from "./view.ts";

/** Few enough to get through on a phone. */
const ROWS = 20;
const LESSER_ROWS = 10;

export const reads = new Hono<ConsoleEnv>();

reads.get("/", async (c) => {
  const { actor, manage } = c.var;
  const query = queryOf(c.req.url);
  const view = viewOf(query);
  const { search } = view;
  if (search !== withoutTokens(search)) return redirect(pathTo("/", { ...view, search: withoutTokens(search) }));
  const status = view.show === "all" ? "all" : "active";
  const lesser = { search, limit: LESSER_ROWS };
  const [totals, previews, sandboxes, routes, skipped, revoked] = await Promise.all([
    manage("getTotals"),
    manage("listPreviewOutlooks", { status, search, cursor: view.previews, limit: ROWS }),
    manage("listSandboxes", { ...lesser, status, cursor: view.sandboxes }),
    manage("listRouteOutlooks", { search, cursor: view.routes, limit: ROWS }),
    actor.kind === "admin" ? manage("listSkippedRoutes", { ...lesser, cursor: view.skipped }) : undefined,
    // The list is still worth showing when that preview is forgotten.
    query.revoked ? manage("getPreviewOutlook", query.revoked).catch(() => undefined) : undefined,
  ]);
  const live = await withLiveTunnels(c.env.visit, previews.items, sandboxes.items, routes.items);
  [previews.items, sandboxes.items, routes.items] = live;
  const ended = revoked?.status === "active" ? undefined : revoked;
  return overviewPage(actor, view, { totals, previews, sandboxes, routes, skipped, ended });
});

reads.get("/previews/:id", async (c) => {
  const { actor, manage } = c.var;
  const query = queryOf(c.req.url);
  const id = c.req.param("id");
  const cursor = cursorOf(query.cursor);
  const [preview, links, link, secret] = await Promise.all([
    manage("getPreviewOutlook", id).then((reported) => asItIsNow(c, reported)),
    manage("listLinksWithMakers", id, { status: "all", cursor, limit: ROWS }),
    query.link ? manage("getLinkWithMaker", query.link).catch(() => undefined) : undefined,
    readNewSecret(c.env.visit),
  ]);
  const news = {
    link: link?.previewId === id ? link : undefined,
    pinId: query.pin,
    revoked: query.revoked === id,
    secret,
  };
  return previewPage(actor, viewOf(query), { preview, links, cursor, news });
});

reads.get("/previews/:id/revoke", async (c) => {
  const { actor, manage } = c.var;
  const query = queryOf(c.req.url);
  const view = viewOf(query);
  const preview = await manage("getPreviewOutlook", c.req.param("id"));
  requireManageable(actor, preview);
  if (preview.status !== "active") return redirect(pathTo(`/previews/${preview.id}`, view));
  return revokePreviewPage(actor, view, preview, { from: query.from === "list" ? "list" : "page" });
});

reads.get("/links/:id", async (c) => {
  const { id, previewId } = await c.var.manage("getLinkWithMaker", c.req.param("id"));
  return redirect(pathTo(`/previews/${previewId}`, { link: id }));
});

reads.get("/links/:id/revoke", async (c) => {
  const { actor, manage } = c.var;
  const query = queryOf(c.req.url);
  const place = { ...viewOf(query), cursor: cursorOf(query.cursor) };
  const link = await manage("getLinkWithMaker", c.req.param("id"));
  const preview = await manage("getPreviewOutlook", link.previewId);
  requireManageable(actor, preview);
  if (link.status !== "active") return redirect(pathTo(`/previews/${link.previewId}`, { ...place, link: link.id }));
  return revokeLinkPage(actor, place, preview, link);
});

reads.get("/routes/:label", async (c) => {
  const route = await asItIsNow(c, await c.var.manage("getRouteOutlook", c.req.param("label")));
  return routePage(c.var.actor, viewOf(queryOf(c.req.url)), route);
});

reads.get("/audit", async (c) => {
  const query = queryOf(c.req.url);
  const filter = { sandboxId: query.sandbox || undefined, cursor: cursorOf(query.cursor) };
  return auditPage(c.var.actor, filter, await c.var.manage("listAudit", { ...filter, limit: 2 * ROWS }));
});

async function asItIsNow<T extends Outlook>(c: ConsoleContext, reported: T): Promise<T> {
  const [[live = reported]] = await withLiveTunnels(c.env.visit, [reported]);
  return live;
}
