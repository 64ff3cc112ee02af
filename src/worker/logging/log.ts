import { PortholeError } from "../../core/errors.ts";
import { writeLine } from "./output.ts";

/** What `migrate` throws. */
const NEWER_SCHEMA = /The stored schema is version \d+; this release knows up to \d+\./;

export function storageFull(): PortholeError {
  return new PortholeError("storage_full", "The gateway's storage is full, so it can save nothing new.");
}

export function log(event: string, fields: object): void {
  writeLine(JSON.stringify({ time: new Date().toISOString(), event, ...fields }));
}

/** Turns anything thrown into an error fit for a stranger. Of a fault, only its place is logged. */
export function asPortholeError(error: unknown): PortholeError {
  if (error instanceof PortholeError) return error;
  const fault = error instanceof Error ? error : new Error();
  if (/SQLITE_FULL|SQLITE_IOERR_SHMSIZE|disk is full/.test(fault.message)) {
    log("storage_full", {});
    return storageFull();
  }
  // Of an object's error, only the name and the message arrive.
  const newer = NEWER_SCHEMA.exec(fault.message);
  if (newer) {
    const advice = "Run the later release, or go back to the data from before the upgrade.";
    return new PortholeError("misconfigured", `The gateway's data is from a later release. ${newer[0]} ${advice}`);
  }
  const frames = fault.stack?.split("\n").filter((line) => /^\s+at /.test(line));
  const { overloaded, retryable } = fault as { overloaded?: boolean; retryable?: boolean };
  log("fault", { name: fault.name, overloaded, retryable, at: frames?.slice(0, 4).map((line) => line.trim()) });
  return new PortholeError("gateway_unavailable", "The gateway could not complete this request. Try again.", 1);
}
