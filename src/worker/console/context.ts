import type { Context } from "hono";
import { type Actor, roleOf } from "../../core/access/actor.ts";
import { PortholeError } from "../../core/errors.ts";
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

/** For the pages that come before a change. The table checks the change itself. */
export function requireManageable(actor: Actor, { manageable }: PreviewOutlook): void {
  if (manageable) return;
  const isMember = roleOf(actor) === "member";
  throw new PortholeError(
    "forbidden",
    isMember ? "A member may change only their own previews." : "This needs the manager role.",
  );
}

export function hasOwnKeys(actor: Actor): boolean {
  return actor.kind === "user" || roleOf(actor) === "member";
}
