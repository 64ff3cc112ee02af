import type { Role } from "../api/types.ts";
import { PortholeError } from "../errors.ts";
import type { Entries } from "../routes/entries.ts";
import type { Tier } from "../routes/route.ts";

/** Who asks the route table for something. */
export type Actor =
  | { kind: "admin" | "system" }
  | ({ kind: "key" } & Entries["key"])
  | { kind: "connector"; sandboxId: string; epoch: number }
  | { kind: "user"; name: string; role: Role; orgIds: string[]; owner?: string; maxSharing?: Tier };

/** Anything that belongs to a sandbox. */
export interface Owned {
  sandboxId: string | null;
  orgId: string | null;
  projectId: string | null;
}

export function canSee(actor: Actor, { sandboxId, orgId, projectId }: Owned): boolean {
  switch (actor.kind) {
    case "key":
      return orgId === actor.orgId && (actor.projectId === null || projectId === actor.projectId);
    case "connector":
      return sandboxId === actor.sandboxId;
    case "user":
      return orgId !== null && actor.orgIds.includes(orgId);
    default:
      return true;
  }
}

export function roleOf(actor: Actor): Role {
  return "role" in actor ? actor.role : "manager";
}

export function nameOf(actor: Actor): string {
  if (actor.kind === "key") return `key:${actor.id}`;
  if (actor.kind === "connector") return `sandbox:${actor.sandboxId}`;
  return actor.kind === "user" ? `user:${actor.name}` : actor.kind;
}

/** What `createdBy` shows. A key from `porthole login` goes by its person. */
export function creatorName(actor: Actor): string {
  return (actor.kind === "key" && actor.ownerName) || nameOf(actor);
}

/** Whose things an actor's are: a person's, or else the key's own. */
export function ownerIdOf(actor: Actor): string | null {
  if (actor.kind === "key") return actor.owner ?? nameOf(actor);
  return (actor.kind === "user" && actor.owner) || null;
}

/** Whether an actor may change what it can see. `owner` is null for what no member has made. */
export function mayManage(actor: Actor, owner: string | null): boolean {
  const role = roleOf(actor);
  return role === "manager" || (role === "member" && owner !== null && owner === ownerIdOf(actor));
}

/** A manager or a member. */
export function requireMaker(actor: Actor): void {
  if (roleOf(actor) !== "member") requireManager(actor);
}

export function requireManager(actor: Actor): void {
  if (roleOf(actor) !== "manager") throw new PortholeError("forbidden", "This needs the manager role.");
}

export function requireAdmin(actor: Actor, what = "This"): void {
  if (actor.kind !== "admin") throw new PortholeError("forbidden", `${what} needs the admin token.`);
}

export function refuseConnector(actor: Actor): void {
  if (actor.kind !== "connector") return;
  throw new PortholeError("forbidden", "A connector token may only manage its own sandbox's previews.");
}
