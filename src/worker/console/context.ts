import type { Context } from "hono";
import type { Actor } from "../../core/access/actor.ts";
import type { ResultOf } from "../bindings/objects.ts";
import type { Looked } from "../directory/live-tunnels.ts";
import type { Manage } from "../directory/manage.ts";
import type { AppEnv } from "../visit/visit.ts";

export const LABEL = "console";

export type ConsoleEnv = AppEnv & { Variables: { actor: Actor; manage: Manage } };
export type ConsoleContext = Context<ConsoleEnv>;

export type PreviewOutlook = ResultOf<"getPreviewOutlook">;
export type RouteOutlook = ResultOf<"getRouteOutlook">;
/** What the console says of a preview, it says of a synced route in the same words. */
export type Outlook = (PreviewOutlook | RouteOutlook) & Looked;
export type LinkWithMaker = ResultOf<"getLinkWithMaker">;
export type Totals = ResultOf<"getTotals">;

export function isPreview(item: Outlook): item is PreviewOutlook {
  return "id" in item;
}
