import { html } from "hono/html";
import type { Actor } from "../../../core/access/actor.ts";
import type { List, Sandbox, SkippedRoute } from "../../../core/api/types.ts";
import type { Markup } from "../../pages/layout.ts";
import type { PreviewOutlook, RouteOutlook, Totals } from "../context.ts";
import { consolePage } from "../parts/frame.ts";
import { endedNotice } from "../parts/news.ts";
import { outlookTable, SANDBOX_COLUMNS, SKIPPED_COLUMNS } from "../parts/rows.ts";
import { pager, table } from "../parts/table.ts";
import { counted } from "../parts/words.ts";
import { type ListName, pathTo, type View } from "../view.ts";

export interface Overview {
  totals: Totals;
  previews: List<PreviewOutlook>;
  sandboxes: List<Sandbox>;
  routes: List<RouteOutlook>;
  skipped: List<SkippedRoute> | undefined;
  /** The preview that was just revoked from this list. */
  ended: PreviewOutlook | undefined;
}

const HEADINGS: Record<ListName, string> = {
  previews: "Previews",
  routes: "Synced routes",
  skipped: "Skipped routes",
  sandboxes: "Sandboxes",
};

export function overviewPage(actor: Actor, view: View, overview: Overview): Response {
  const { totals, previews, sandboxes, routes, skipped, ended } = overview;
  const section = (name: ListName, list: List<unknown>, content: Markup): Markup => {
    const pathAt = (cursor: string | undefined): string => `${pathTo("/", { ...view, [name]: cursor })}#${name}`;
    return html`<section id="${name}"><div class="heading"><h2>${HEADINGS[name]}</h2><span class="soft">${extentOf(view, name, list)}</span></div>
${content}${pager(HEADINGS[name].toLowerCase(), view[name], list.nextCursor, pathAt)}</section>`;
  };
  const previewRows = outlookTable(
    view,
    "Preview",
    withEnded(previews.items, ended),
    whyEmpty(actor, view, "previews"),
  );
  const routeRows = outlookTable(view, "Route", routes.items, "");
  const sandboxRows = table(sandboxes.items, SANDBOX_COLUMNS, { none: whyEmpty(actor, view, "sandboxes") });
  // Most gateways have no controller, and their overview need not say so.
  return consolePage(
    actor,
    "Overview",
    html`<div class="heading top"><div><h1>Overview</h1>${totalsOf(totals)}</div>${searchForm(view)}</div>
${ended && endedNotice(ended)}
${section("previews", previews, previewRows)}
${routes.items.length > 0 && section("routes", routes, routeRows)}
${skipped && skipped.items.length > 0 && section("skipped", skipped, table(skipped.items, SKIPPED_COLUMNS))}
${section("sandboxes", sandboxes, sandboxRows)}`,
  );
}

function totalsOf({ previews, sandboxes, synced }: Totals): Markup {
  const routes = synced > 0 && html` · <a href="#routes">${counted(synced, "synced route")}</a>`;
  return html`<p class="soft totals">${counted(previews, "active preview")}${routes} · <a href="#sandboxes">${counted(sandboxes, "sandbox", "sandboxes")}</a></p>`;
}

function searchForm({ search, show }: View): Markup {
  const toggled = pathTo("/", { search, show: show ? undefined : "all" });
  return html`<form class="search" role="search" action="/">${show && html`<input type="hidden" name="show" value="all">`}
<input type="search" name="search" value="${search}" aria-label="Search" placeholder="Label, URL, port…">
<button class="secondary">Search</button><a class="plain" href="${toggled}">${show ? "Hide ended" : "Show ended"}</a></form>`;
}

/** How much of a list this page holds, where the totals do not tell. */
function extentOf(view: View, name: ListName, { items, nextCursor }: List<unknown>): string | null {
  if (items.length === 0) return null;
  if (nextCursor !== null) return `${items.length} on this page, and more follow`;
  if (view[name]) return `The last ${items.length}`;
  return view.search ? `${items.length} found` : null;
}

/** A preview that was just revoked keeps its place in the list, so that the operator sees it happen. */
function withEnded(items: PreviewOutlook[], ended: PreviewOutlook | undefined): PreviewOutlook[] {
  if (!ended || items.some(({ id }) => id === ended.id)) return items;
  return [...items, ended].sort((a, b) => Date.parse(b.createdAt) - Date.parse(a.createdAt));
}

function whyEmpty(actor: Actor, view: View, name: "previews" | "sandboxes"): Markup | string {
  if (actor.kind === "user" && actor.orgIds.length === 0) {
    if (name === "sandboxes") return "No sandboxes, for the same reason.";
    return html`Your account is in no org, and the console shows only what belongs to your orgs, even to a manager.
Ask whoever runs your identity provider to add you to a group, then sign in again. Or <a href="/login">open the console with a key</a>.`;
  }
  if (view[name]) return `No more ${name}.`;
  const which = view.show ? name : `active ${name}`;
  if (view.search)
    return html`No ${which} match “${view.search}”. <a href="${pathTo("/", { show: view.show })}">Clear the search</a>`;
  const command = name === "previews" ? "porthole share" : "porthole sandbox create";
  return html`No ${which}${scopeOf(actor)}. <code>${command}</code> makes one.`;
}

function scopeOf(actor: Actor): string {
  if (actor.kind === "user") return ` in ${actor.orgIds.join(", ")}`;
  return actor.kind === "key" ? ` in ${[actor.orgId, actor.projectId].filter(Boolean).join(" / ")}` : "";
}
