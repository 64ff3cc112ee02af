// The admin outranks a manager, who outranks a member, who outranks a connector. A lower rank cannot undo a higher one's restriction.
import type { SandboxChanges } from "../api/types.ts";
import { PortholeError } from "../errors.ts";
import { isWiderTier, type Tier } from "../routes/route.ts";
import { type Actor, roleOf } from "./actor.ts";

/** Stored, so the numbers never change. */
export const RANK = { connector: 0, member: 0.5, key: 1, admin: 2 } as const;

export function rankOf(actor: Actor): number {
  const { kind } = actor;
  if (kind === "connector") return RANK.connector;
  if (roleOf(actor) === "member") return RANK.member;
  return kind === "key" || kind === "user" ? RANK.key : RANK.admin;
}

/** The settings of a sandbox that a higher rank has named, each of which is a limit for the lower ones. */
export interface SandboxLimits {
  enabled?: boolean | undefined;
  maxPorts?: number | undefined;
  maxSharing?: Tier | undefined;
  expiresAt?: number | null | undefined;
}

/** The setting in which a change to a sandbox goes past a limit. */
export function widerSandboxSetting(asked: SandboxLimits, limit: SandboxLimits): string | undefined {
  const holds: Record<keyof SandboxChanges, boolean> = {
    enabled: !asked.enabled || limit.enabled !== false,
    maxPorts: (asked.maxPorts ?? 0) <= (limit.maxPorts ?? Infinity),
    maxSharing: !isWiderTier(asked.maxSharing ?? "private", limit.maxSharing ?? "public"),
    ttlSeconds: asked.expiresAt === undefined || (asked.expiresAt ?? Infinity) <= (limit.expiresAt ?? Infinity),
  };
  return Object.entries(holds).find(([, kept]) => !kept)?.[0];
}

export function outranked(what: string, rank: number): PortholeError {
  const keys = rank === RANK.member ? "its owner's key, a manager's" : "a manager's API key";
  const who = rank === RANK.admin ? "the admin token" : `${keys} or the admin token`;
  return new PortholeError("forbidden", `${what} Only ${who} can change that.`);
}
