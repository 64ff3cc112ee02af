// The settings of a sandbox that the admin or a manager has named. Each is a limit for the ranks below.
import type { Actor } from "../../../src/core/access/actor.ts";
import { outranked, RANK, rankOf, type SandboxLimits, widerSandboxSetting } from "../../../src/core/access/rank.ts";
import type { SandboxRow } from "../storage/rows.ts";

const HOLDERS = [
  { rank: RANK.admin, column: "admin_limits", name: "The admin" },
  { rank: RANK.key, column: "manager_limits", name: "A manager" },
] as const;

export function requireWithinLimits(actor: Actor, row: SandboxRow, asked: SandboxLimits): void {
  for (const { rank, column, name } of HOLDERS.filter((holder) => holder.rank > rankOf(actor))) {
    const setting = widerSandboxSetting(asked, JSON.parse(row[column]));
    if (setting) throw outranked(`${name} has limited this sandbox, and this would loosen its ${setting}.`, rank);
  }
}

/** The columns that note what an actor has named. That replaces what a lower rank had said of the same settings. */
export function limitsAfter(actor: Actor, row: SandboxRow, asked: SandboxLimits): Partial<SandboxRow> {
  // Managers outrank only members, so their limits matter only in a member's sandbox.
  const holders = HOLDERS.filter(({ rank }) => rank <= rankOf(actor) && (rank === RANK.admin || row.owner !== null));
  return Object.fromEntries(
    holders.map(({ column }) => [column, JSON.stringify({ ...JSON.parse(row[column]), ...asked })]),
  );
}
