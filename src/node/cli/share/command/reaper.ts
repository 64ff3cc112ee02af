// Nothing of this process runs after `kill -9`, so a small shell waits for its pipe to close, and ends the command then.
import { spawn } from "node:child_process";
import { GRACE_SECONDS } from "./family.ts";

/** It reads the family's mark, and then lists of process IDs, of which the last counts. */
const SCRIPT = `
read -r mark
while read -r line; do pids=$line; done
[ "$pids" = dismissed ] && exit
marked() { grep -lsaF "$mark=" /proc/[0-9]*/environ | cut -d/ -f3; }
pids=$(printf '%s\\n' $pids $(marked) | sort -u)
kill -TERM $pids
kill -CONT $pids
seconds=0
while [ -n "$pids" ] && [ $seconds -lt ${GRACE_SECONDS} ]; do
  sleep 1
  seconds=$((seconds + 1))
  pids=$(for pid in $pids; do kill -0 $pid && echo $pid; done)
done
kill -KILL $pids $(marked)
`;

export interface Reaper {
  update(pids: number[]): void;
  dismiss(): void;
}

export function startReaper(mark: string): Reaper {
  // In a session of its own, where no signal to the job reaches it.
  const shell = spawn("/bin/sh", ["-c", SCRIPT], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
    env: { PATH: process.env.PATH },
  });
  for (const emitter of [shell, shell.stdin]) emitter.on("error", () => undefined);
  shell.stdin.write(`${mark}\n`);
  return {
    update: (pids) => void shell.stdin.write(`${pids.join(" ")}\n`),
    dismiss: () => void shell.stdin.end("dismissed\n"),
  };
}
