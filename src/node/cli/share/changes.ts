// Words for what someone else has done to a share.
import { PortholeApiError, type Preview } from "../../../client/index.ts";
import { describeAccess, portList } from "../../../client/wording.ts";
import { namesOfKind } from "../../../core/preview-fields/names.ts";
import { isWiderTier } from "../../../core/routes/route.ts";
import { fromNow } from "../../../core/time/relative-time.ts";

/** Why a share has ended: a failure, or the line for an end that was asked for. */
export type Ending = Error | string;

export const EXPIRED = "The preview has expired.";
const SETTINGS = namesOfKind("basic", "policy").filter((name) => name !== "companions");

export function describeChanges(before: Preview, after: Preview): string[] {
  const lines: string[] = [];
  if (portList(before) !== portList(after))
    lines.push(`Someone has moved the preview to ${portList(after)}. This run still dials only its own ports.`);
  const changed = SETTINGS.filter((name) => JSON.stringify(before[name]) !== JSON.stringify(after[name]));
  if (changed.length > 0) lines.push(`Someone has changed the preview's ${changed.join(", ")}.`);
  if (before.pinId !== after.pinId) lines.push("The preview's PIN has been replaced.");
  if (after.expiresAt && before.expiresAt !== after.expiresAt)
    lines.push(`The preview now expires ${fromNow(after.expiresAt)}.`);
  return lines;
}

/** A preview that has taken the place of the share's own, or has been put beside it. */
export function describeNewcomer(own: Preview, other: Preview, replaces: boolean): string {
  const who = other.createdBy ?? "Someone";
  const kind = isWiderTier(other.sharing, own.sharing) || other.openPaths ? "a WIDER preview" : "another preview";
  const what = replaces ? `replaced yours with ${kind}, which ends your links` : `given port ${other.port} ${kind}`;
  return `${who} has ${what}: ${other.url} ${describeAccess(other).join(" ")}`;
}

/** For a preview that is no longer among its sandbox's active ones. */
export function endingOf({ status, sandboxId, revokedReason }: Preview): Ending {
  if (status === "expired") return EXPIRED;
  if (status === "active") return gone(`Someone has moved the preview to the sandbox ${sandboxId}.`);
  return gone(`The preview was revoked${revokedReason ? `: ${revokedReason}` : ""}.`);
}

export function gone(message: string): PortholeApiError {
  return new PortholeApiError(410, "not_found", message);
}
