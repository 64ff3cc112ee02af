import { PortholeError } from "../../core/errors.ts";
import { writeLine } from "./output.ts";

export function log(event: string, fields: object): void {
  writeLine(JSON.stringify({ time: new Date().toISOString(), event, ...fields }));
}

/** Turns anything thrown into an error fit for a stranger. Of a fault, only its place is logged. */
export function asPortholeError(error: unknown): PortholeError {
  if (error instanceof PortholeError) return error;
  const fault = error instanceof Error ? error : new Error();
  if (/SQLITE_FULL|disk is full/.test(fault.message)) {
    log("storage_full", {});
    return new PortholeError("storage_full", "The gateway's storage is full, so it can save no change.");
  }
  const frames = fault.stack?.split("\n").filter((line) => /^\s+at /.test(line));
  const { overloaded, retryable } = fault as { overloaded?: boolean; retryable?: boolean };
  log("fault", { name: fault.name, overloaded, retryable, at: frames?.slice(0, 4).map((line) => line.trim()) });
  return new PortholeError("gateway_unavailable", "The gateway could not complete this request. Try again.", 1);
}
