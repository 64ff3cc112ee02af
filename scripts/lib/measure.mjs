// Reads what Linux knows about a process.
import { readFileSync } from "node:fs";

export function residentMb(pid) {
  return (Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024) / 1e6;
}

/** User and system time so far, in steps of 10 ms. */
export function cpuMs(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ");
  return (Number(fields[11]) + Number(fields[12])) * 10;
}

/** The workerd that a `porthole serve` runs. */
export function workerdOf({ child: { pid } }) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim().split(" ");
  return Number(children.find((child) => readFileSync(`/proc/${child}/comm`, "utf8").startsWith("workerd")));
}

/** Runs `work`, and gives each process's largest growth in MB meanwhile. */
export async function peakGrowth(pids, work) {
  const before = pids.map(residentMb);
  let peaks = before;
  const sample = () => {
    peaks = pids.map((pid, index) => Math.max(peaks[index], residentMb(pid)));
  };
  const timer = setInterval(sample, 20);
  await work().finally(() => clearInterval(timer));
  sample();
  return peaks.map((peak, index) => peak - before[index]);
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Compares two targets within each round, since a machine's speed changes between rounds. */
export function medianRatio(ours, theirs) {
  return median(ours.map((value, round) => value / theirs[round]));
}

/** Every round visits every target, starting at another each time. Gives the samples by name. */
export async function interleave(rounds, targets, measure) {
  const names = Object.keys(targets);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [index] of names.entries()) {
      const name = names[(index + round) % names.length];
      samples[name].push(await measure(targets[name]));
    }
  }
  return samples;
}
