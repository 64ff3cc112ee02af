// A sandbox's `maxPorts`, which counts companions too.
import type { PreviewInput } from "../../../src/core/api/types.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import { type PreviewRow, type SandboxRow, settingsOf } from "../storage/rows.ts";

type Ports = Pick<PreviewInput, "port" | "companions">;

export function portsIn(rows: PreviewRow[]): Ports[] {
  return rows.map((row) => ({ port: row.port, companions: settingsOf(row).companions }));
}

/** A limit that was lowered since `before` does not stop a change that takes no more room. */
export function requireRoom({ max_ports }: SandboxRow, after: Ports[], before: Ports[] = []): void {
  if (countPorts(after) <= Math.max(max_ports, countPorts(before))) return;
  throw new PortholeError(
    "port_limit",
    `This sandbox may expose ${max_ports} ports at once (maxPorts), companions included. Revoke one first.`,
  );
}

function countPorts(previews: Ports[]): number {
  return new Set(previews.flatMap(({ port, companions = [] }) => [port, ...companions])).size;
}
