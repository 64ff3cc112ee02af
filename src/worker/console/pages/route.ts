import { html } from "hono/html";
import type { Actor } from "../../../core/access/actor.ts";
import type { RouteOutlook } from "../context.ts";
import { backLink, consolePage } from "../parts/frame.ts";
import { summaryOf, titleOf } from "../parts/summary.ts";
import { note } from "../parts/words.ts";
import { pathTo, type View } from "../view.ts";

export function routePage(actor: Actor, view: View, route: RouteOutlook): Response {
  const source = html`${route.source}${note("Only that controller can change or remove it.")}`;
  return consolePage(
    actor,
    route.label,
    html`${backLink(pathTo("/", view), "Back to the overview")}${titleOf(route)}
${summaryOf(actor, route, [["Synced by", source]])}`,
  );
}
