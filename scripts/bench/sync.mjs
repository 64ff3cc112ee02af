import { setTimeout as sleep } from "node:timers/promises";
import { cpuMs, interleave, median, medianRatio, peakGrowth } from "../lib/measure.mjs";
import { CLI } from "../lib/processes.mjs";
import { startCappedGateway } from "./capped-heap.mjs";
import { controllerRoutes, startServe } from "./porthole.mjs";

const ROUTES = 50_000;
/** It gets a 404 from the Worker alone, so it waits for the thread and makes no work for the table. */
const PROBE_PATH = "/nothing";
const PROBE_EVERY_MS = 20;

/** Logs how many rows each sync has written, by SQLite's own count. */
const COUNT_ROWS = `
const { syncRoutes: countedSync } = RouteTable.prototype;
RouteTable.prototype.syncRoutes = async function (...args) {
  const changes = () => this.ctx.storage.sql.exec("SELECT total_changes() AS n").one().n;
  const before = changes();
  const outcome = await countedSync.apply(this, args);
  console.log("rows written: " + (changes() - before));
  return outcome;
};`;

/** Leaves room, within 128 MB, for the body's bytes. */
const OLD_SPACE_MIB = 80;

/** Fills the limit on bytes as well as that on entries. One wide character would double the size of a single string. */
function largestSet(count) {
  return controllerRoutes(count).map(({ Label, SandboxID, NodeEndpoint, Port }, i) => ({
    Label,
    SandboxID,
    NodeEndpoint,
    Port,
    Token: "f".repeat(14),
    Sharing: "link",
    note: i ? undefined : "✓",
  }));
}

async function syncAll(gateway, body, count) {
  if ((await gateway.sync(body)).json.applied !== count) throw new Error("A sync was not applied.");
}

async function measureSize(count) {
  const gateway = await startCappedGateway(OLD_SPACE_MIB, { addition: COUNT_ROWS });
  const body = JSON.stringify({ routes: count > 50_000 ? largestSet(count) : controllerRoutes(count) });
  const timed = async () => {
    const started = performance.now();
    await syncAll(gateway, body, count);
    return (performance.now() - started) / 1000;
  };
  await gateway.sync([]);
  let first;
  const [resident] = await peakGrowth([gateway.pid], async () => {
    first = await timed();
  });
  const again = await timed();
  await gateway.stop();
  const log = gateway.log();
  const { heap } = gateway.peaks().withGarbage;
  return {
    megabytes: body.length / 1e6,
    first,
    again,
    resident,
    heap,
    rows: Number([...log.matchAll(/rows written: (\d+)/g)].at(-1)[1]),
  };
}

async function compareSizes({ table, goal }) {
  const sizes = new Map();
  for (const count of [5000, ROUTES, 200_000]) sizes.set(count, await measureSize(count));
  table(
    [
      "Routes",
      "Body, MB",
      "First sync, s",
      "Unchanged, s",
      "Rows written, unchanged",
      "Peak heap, MB",
      "Process growth, MB",
    ],
    [...sizes].map(([count, { megabytes, first, again, rows, heap, resident }]) => [
      ...[count, megabytes.toFixed(1), first.toFixed(2), again.toFixed(2)],
      ...[rows, heap.toFixed(0), resident.toFixed(0)],
    ]),
  );
  const { first, heap, megabytes, rows } = sizes.get(ROUTES);
  goal("Sync of 50,000 routes, s", first, "≤", 5);
  goal("Its peak heap, plus the body twice, MB", heap + 2 * megabytes, "≤", 128);
  goal("Its time per route, × that of 5,000", first / sizes.get(5000).first / 10, "≤", 1.5);
  goal("Rows written by an unchanged sync", rows, "≤", 0);
}

/** The longest that another request waits while `work` runs, in ms. */
async function longestStall(gateway, work) {
  let going = true;
  let longest = 0;
  const probe = async () => {
    for (; going; await sleep(PROBE_EVERY_MS)) {
      const started = performance.now();
      await gateway.api("GET", PROBE_PATH);
      longest = Math.max(longest, performance.now() - started);
    }
  };
  const done = work().finally(() => {
    going = false;
  });
  await Promise.all([done, probe()]);
  return longest;
}

/** What a set costs a fresh `porthole serve`. */
async function measureCost(cli, body) {
  const gateway = await startServe(cli);
  await gateway.sync([]);
  await gateway.api("GET", PROBE_PATH);
  const before = cpuMs(gateway.pid);
  const stall = await longestStall(gateway, () => syncAll(gateway, body, ROUTES));
  const cpu = cpuMs(gateway.pid) - before;
  await gateway.stop();
  return { cpu, stall };
}

async function compareBuilds({ rounds, baseline, table, goal }) {
  const body = Buffer.from(JSON.stringify({ routes: controllerRoutes(ROUTES) }));
  const builds = baseline ? { Porthole: CLI, Baseline: baseline } : { Porthole: CLI };
  const samples = await interleave(rounds, builds, (cli) => measureCost(cli, body));
  const of = (name, field) => samples[name].map((sample) => sample[field]);
  table(
    ["A fresh sync of 50,000 routes", "CPU, ms", "Longest stall of other requests, ms"],
    Object.keys(builds).map((name) => [name, median(of(name, "cpu")), median(of(name, "stall")).toFixed(0)]),
  );
  if (!baseline) return;
  const ratio = (field) => medianRatio(of("Porthole", field), of("Baseline", field));
  goal("CPU of a fresh sync of 50,000 routes, × the baseline", ratio("cpu"), "≤", 1.4);
  goal("Its longest stall of other requests, × the baseline", ratio("stall"), "≤", 1);
}

export async function benchSync(report) {
  await compareBuilds(report);
  await compareSizes(report);
}
