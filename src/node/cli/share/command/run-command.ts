import { spawn } from "node:child_process";
import { once } from "node:events";
import { note } from "../../terminal/output.ts";
import type { Family } from "./family.ts";
import { startReaper } from "./reaper.ts";
import type { SignalRelay } from "./signal-relay.ts";

const SCAN_MS = 500;
/** The token, and the gateway's own secrets where its operator shares from the same shell. */
const CREDENTIAL = /^(?:PORTHOLE|MITOS)_\w*(?:TOKEN|SECRET|KEY|PIN|LINK)(?:_PREVIOUS)?$/;

/**
 * Runs a command to its end, ends what it has left running, and gives its code or signal. It shares this process's
 * group and standard streams, so that the terminal treats the two as one job.
 */
export async function runCommand(
  [program = "", ...args]: string[],
  origin: string,
  family: Family,
  signals: SignalRelay,
): Promise<number | NodeJS.Signals> {
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !CREDENTIAL.test(name)));
  const env = { ...inherited, ...family.environment, PORTHOLE_ORIGIN: origin };
  const reaper = startReaper(family.mark);
  const child = spawn(program, args, { env, stdio: "inherit" });
  if (child.pid) family.adopt(child.pid);
  signals.relayTo(child);
  const scan = (): void => reaper.update([...new Set([child.pid ?? [], family.members()].flat())]);
  scan();
  const scanning = setInterval(scan, SCAN_MS);
  try {
    const [code, signal] = await once(child, "exit");
    return code ?? signal;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    note(`Cannot run ${program}: ${code === "ENOENT" ? "there is no such command" : code}.`);
    // The codes that a shell gives.
    return code === "ENOENT" ? 127 : 126;
  } finally {
    clearInterval(scanning);
    await family.end();
    reaper.dismiss();
  }
}
