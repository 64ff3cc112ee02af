// What `porthole serve` has found this node to be short of. There the Worker and its objects share one isolate.
import type { Shortages } from "../../core/api/local-calls.ts";
import { log, storageFull } from "../logging/log.ts";

let current: Shortages = { disk: false, descriptors: false };

export function setShortages({ disk, descriptors }: Shortages): void {
  if (disk && !current.disk) log("storage_full", {});
  current = { disk, descriptors };
}

export function isShortOf(resource: keyof Shortages): boolean {
  return current[resource];
}

/** For a change that adds something. The last of the disk is kept for what is running, and for endings. */
export function requireSpace(): void {
  if (current.disk) throw storageFull();
}
