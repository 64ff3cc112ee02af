// Would it open now, and until when?
import { html } from "hono/html";
import { TIERS, type Tier } from "../../../core/routes/route.ts";
import type { Markup } from "../../pages/layout.ts";
import { isPreview, type Outlook } from "../context.ts";
import { badge, note, type Tone, time } from "./words.ts";

interface State {
  name: string;
  tone: Tone;
  why?: string | null | undefined;
}

export function stateOf(item: Outlook): Markup {
  const { name, tone, why } = firstObstacle(item) ?? whenNothingStops(item);
  const otherWarning = item.warning !== why && item.warning;
  return html`${badge(name, tone)}${note(why)}${otherWarning && html`<small class="warn">${otherWarning}</small>`}`;
}

export function hasEnded({ status, sandboxState }: Outlook): boolean {
  return status !== "active" || sandboxState === "ended";
}

function firstObstacle(item: Outlook): State | undefined {
  const { status, sandboxState, warning, connected, sharing } = item;
  if (status === "revoked") return { name: "Revoked", tone: "soft", why: item.revokedReason };
  if (status === "expired") return { name: "Expired", tone: "soft" };
  if (sandboxState === "ended") return { name: "Ended", tone: "soft", why: "Its sandbox has ended" };
  if (warning?.startsWith("Nobody")) return { name: "Closed", tone: "bad", why: warning };
  if (!TIERS.includes(sharing as Tier)) return { name: "Closed", tone: "bad", why: "Its tier is unknown" };
  if (sandboxState === "disabled") return { name: "Paused", tone: "warn", why: "Its sandbox is disabled" };
  if (connected === false) return { name: "Offline", tone: "bad", why: "Its connector is not connected" };
  if (isPreview(item) && sharing === "link" && item.linksExpireAt === null)
    return { name: "No link", tone: "warn", why: "Its links have all ended" };
  return undefined;
}

/** The gateway watches tunnels, and no other way to an app. */
function whenNothingStops({ connected, listening }: Outlook): State {
  if (listening === false) return { name: "No app", tone: "warn", why: "Nothing listens on its port" };
  return connected ? { name: "Online", tone: "good" } : { name: "Routed", tone: "good", why: "Upstream not checked" };
}

interface End {
  at: string;
  cause: string;
}

/** All that would end access, the earliest first. */
function endsOf(item: Outlook): End[] {
  // On another tier a link only leads to the door, so its end shuts nobody out.
  const linksExpireAt = isPreview(item) && item.sharing === "link" ? item.linksExpireAt : null;
  const ends = [
    { at: item.expiresAt, cause: `the ${isPreview(item) ? "preview" : "route"} expires` },
    { at: item.sandboxExpiresAt, cause: "its sandbox ends" },
    { at: linksExpireAt, cause: "its last link expires" },
  ];
  return ends.filter((end): end is End => end.at !== null).sort((a, b) => Date.parse(a.at) - Date.parse(b.at));
}

export function endInBrief(item: Outlook): Markup | string | null {
  if (item.status === "revoked") return time(item.revokedAt);
  if (item.status === "expired") return time(item.expiresAt);
  if (hasEnded(item)) return null;
  const [first] = endsOf(item);
  return first ? html`${time(first.at)}${note(`when ${first.cause}`)}` : "No end set";
}

export function endInFull(item: Outlook): Markup | string | null {
  const [first, ...later] = hasEnded(item) ? [] : endsOf(item);
  if (!first) return endInBrief(item);
  return html`${time(first.at)}, when ${first.cause}${later.map(({ at, cause }) => note(html`After that, ${cause} ${time(at)}`))}`;
}

/** A link stops working when its sandbox ends, whatever its own expiry. */
export function linkEnd({ sandboxExpiresAt, expiresAt: previewEnd }: Outlook, expiresAt: string): Markup | null {
  const withSandbox = sandboxExpiresAt !== null && sandboxExpiresAt < expiresAt;
  const end = withSandbox ? sandboxExpiresAt : expiresAt;
  if (previewEnd !== null && previewEnd <= end) return html`${time(previewEnd)}, with the preview`;
  return withSandbox ? html`${time(end)}, with its sandbox` : time(end);
}
