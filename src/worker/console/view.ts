// Which list the operator is looking at. Links and forms carry it along, so that no detour loses it.
import { pageQuery, routeQuery } from "../../core/api/inputs.ts";
import { check } from "../../core/routes/checks.ts";

export type ListName = "previews" | "routes" | "skipped" | "sandboxes";

/** The overview's query. Each list's name holds the cursor of its page. */
export type View = Partial<Record<ListName | "search" | "show", string | undefined>>;

export function viewOf(query: Record<string, string>): View {
  const { search, cursor: routes } = check(routeQuery, { search: query.search, cursor: query.routes });
  return {
    search,
    show: query.show === "all" ? "all" : undefined,
    previews: cursorOf(query.previews),
    routes,
    skipped: cursorOf(query.skipped),
    sandboxes: cursorOf(query.sandboxes),
  };
}

export function cursorOf(cursor: string | undefined): string | undefined {
  return check(pageQuery, { cursor }).cursor;
}

/** A path of the console, with those parameters that have a value. */
export function pathTo(path: string, parameters: Record<string, string | undefined>): string {
  const given = Object.entries(parameters).filter((pair): pair is [string, string] => !!pair[1]);
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

/** A pasted link is found by its host. The rest is a credential, which must not travel on in the console's URLs. */
export function withoutTokens(search: string | undefined): string | undefined {
  return search?.replace(/(?:\/exposed\/)?\btk_[\w-]{20}\S*|[?&]token=\S*/g, "");
}
