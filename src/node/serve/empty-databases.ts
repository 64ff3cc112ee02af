// workerd never deletes an object's database, not even once the object has deleted all that was in it.
import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as giveWay } from "node:timers/promises";

/** A database of one page has no table. */
const PAGE_BYTES = 4096;

function idsIn(folder: string): string[] {
  try {
    return readdirSync(folder).flatMap((name) => /^([0-9a-f]{64})\.sqlite$/.exec(name)?.[1] ?? []);
  } catch {
    return [];
  }
}

function sizeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.size;
}

/** An open database has a journal. So has one whose writes a crash has left there. */
function removeIfEmpty(database: string): void {
  const isEmpty = (sizeOf(database) ?? Infinity) <= PAGE_BYTES;
  if (isEmpty && sizeOf(`${database}-wal`) === undefined) rmSync(database, { force: true });
}

/** Only while no workerd runs: a sign-in or a wrong PIN must never be written to a file that is being removed. */
export function tidyStoppedObjects(objects: string): void {
  for (const kind of ["Gate", "Session", "Tunnel"]) {
    for (const id of idsIn(join(objects, kind))) {
      const database = join(objects, kind, `${id}.sqlite`);
      if (sizeOf(`${database}-wal`) === 0) for (const end of ["-shm", "-wal"]) rmSync(database + end, { force: true });
      // Most tunnels are about to dial again, and would have to make their files anew.
      if (kind !== "Tunnel") removeIfEmpty(database);
    }
  }
}

/** Safe while workerd runs. A Tunnel that opens at that very moment loses only the time of its next wake call. */
export async function removeUnusedTunnels(objects: string, inUse: ReadonlySet<string>): Promise<void> {
  const folder = join(objects, "Tunnel");
  for (const id of idsIn(folder).filter((id) => !inUse.has(id))) {
    removeIfEmpty(join(folder, `${id}.sqlite`));
    await giveWay();
  }
}
