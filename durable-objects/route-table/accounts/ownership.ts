// A member's previews and links belong to whoever owns their sandbox.
import { type Actor, creatorName, mayManage, ownerIdOf, requireMaker } from "../../../src/core/access/actor.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { type MakerColumns, type OwnerColumns, sandboxRow } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";

export function madeBy(tx: Transaction, actor: Actor): MakerColumns {
  return { created_by: creatorName(actor), key_id: keyBehind(tx, actor) };
}

/** The key that answers for what an actor makes. For a connector, that is the key that was given its token. */
export function keyBehind(tx: Transaction, actor: Actor): string | null {
  if (actor.kind !== "connector") return actor.kind === "key" ? actor.id : null;
  const sandbox = sandboxRow(tx, actor.sandboxId);
  return sandbox?.token_key_id ?? null;
}

/** Only what a member makes has an owner. All else is its org's. */
export function ownerOfNew(actor: Actor): string | null {
  return "role" in actor && actor.role === "member" ? ownerIdOf(actor) : null;
}

export function manages(tx: Transaction, actor: Actor, { sandbox_id }: Pick<OwnerColumns, "sandbox_id">): boolean {
  return mayManage(actor, sandboxRow(tx, sandbox_id)?.owner ?? null);
}

/** For a sandbox, or for something in one. */
export function requireManages(tx: Transaction, actor: Actor, row: Pick<OwnerColumns, "sandbox_id">): void {
  requireMaker(actor);
  if (manages(tx, actor, row)) return;
  const maker = sandboxRow(tx, row.sandbox_id)?.created_by ?? "someone else";
  throw new PortholeError("forbidden", `A member changes only their own shares, and this one was made by ${maker}.`);
}
