// How widely an actor may share: a connector up to its sandbox's `maxSharing`, and a key up to its own.
import type { Actor } from "../../../src/core/access/actor.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { isWiderTier, TIERS, type Tier } from "../../../src/core/routes/route.ts";
import type { PreviewSettings, SandboxRow } from "../storage/rows.ts";

/** The widest tier of a key, or of a member in the console. */
export function ownCeiling(actor: Actor): Tier {
  return ("maxSharing" in actor && actor.maxSharing) || "public";
}

function ceilingOf(actor: Actor, sandbox: SandboxRow): { holder: "sandbox" | "key"; tier: Tier } {
  if (actor.kind === "connector") return { holder: "sandbox", tier: sandbox.max_sharing };
  return { holder: "key", tier: ownCeiling(actor) };
}

export function requireWithinCeiling(actor: Actor, sandbox: SandboxRow, sharing: Tier): void {
  const { holder, tier } = ceilingOf(actor, sandbox);
  if (!isWiderTier(sharing, tier)) return;
  const allowed = TIERS.filter((each) => !isWiderTier(each, tier));
  const message = `This ${holder} may not share as ${sharing}: its maxSharing is ${tier}.`;
  throw new PortholeError("forbidden", `${message} Set sharing to one of: ${allowed.join(", ")}.`);
}

/** Only for a preview that is new, or leads somewhere new: a sandbox may repeat the open paths that its operator has set. */
export function requireMayOpenPaths(actor: Actor, sandbox: SandboxRow, { openPaths }: PreviewSettings): void {
  const { holder, tier } = ceilingOf(actor, sandbox);
  if (!openPaths || tier === "public") return;
  const cause = `openPaths counts as sharing publicly, and this ${holder}'s maxSharing is ${tier}.`;
  throw new PortholeError("forbidden", `${cause} Its operator can raise that, or open the paths from outside.`);
}

/** A sandbox's connector must not be a way around the ceiling of the key that holds its token. */
export function requireSandboxWithinCeiling(actor: Actor, maxSharing: Tier | undefined): void {
  const ceiling = ownCeiling(actor);
  if (!maxSharing || !isWiderTier(maxSharing, ceiling)) return;
  const message = `This key's maxSharing is ${ceiling}, so it cannot hold a sandbox whose maxSharing is ${maxSharing}.`;
  throw new PortholeError("forbidden", message);
}
