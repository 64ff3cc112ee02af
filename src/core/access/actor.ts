import type { Role } from "../api/types.ts";
import { PortholeError } from "../errors.ts";

/** Who asks the route table for something. */
export type Actor =
  | { kind: "admin" | "system" }
  | { kind: "key"; id: string; role: Role; orgId: string; projectId: string | null }
  | { kind: "connector"; sandboxId: string; epoch: number }
  | { kind: "user"; name: string; role: Role; orgIds: string[] };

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
