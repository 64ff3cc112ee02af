// Where workerd's time goes for a small request. Needs `perf` (Debian: linux-perf), so it runs only when named.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "../../test/support/gateway.js";
import { builtWorker, startBareWorkerd } from "../lib/bare-workerd.mjs";
import { start } from "../lib/processes.mjs";
import { smallRequests } from "./load.mjs";
import { startPassThrough, startSmallApp } from "./peers.mjs";
import { setUpTargets, UNLIMITED } from "./porthole.mjs";

const SECONDS = 10;
const HERTZ = 2000;

/** A sample belongs to the first kind that any frame of its stack matches. */
const KINDS = {
  "Garbage collection": /CollectGarbage|IncrementalMarking|Sweeper/,
  "Timers and the log": /[sS]etTimeout|[cC]learTimeout|TimeoutManager|consoleDecorator/,
  "Calls from JavaScript into the runtime": /CallApiCallback|CallApiGetter|HandleApiConstruct/,
  "JavaScript itself": /^JS:|RunMicrotasks/m,
  "System calls": /writev|__send|recv|epoll|libc_write|libc_read/,
  "The runtime's HTTP and event handling": /./,
};

export async function benchProfile({ table }) {
  const origin = await startSmallApp();
  const edit = (config) => config.replace("services = [", 'v8Flags = ["--perf-basic-prof"], services = [');
  const porthole = async (transport) => {
    const gateway = await startBareWorkerd(builtWorker(), { edit, env: UNLIMITED });
    return { ...(await setUpTargets(gateway, origin, 10))[transport], pid: gateway.pid };
  };
  const targets = {
    "Pass-through": await startPassThrough(origin),
    Direct: await porthole("direct"),
    Tunnel: await porthole("tunnel"),
  };
  for (const target of Object.values(targets)) await smallRequests(target, { seconds: SECONDS });

  // All at once, so that a slow spell of the machine hits them alike.
  const columns = await Promise.all(
    Object.values(targets).map(async (target) => {
      const file = join(scratch(), "perf.data");
      const perf = start("perf", ["record", "-g", "-o", file, "-F", HERTZ, "-p", target.pid, "--", "sleep", SECONDS]);
      const [{ rate }] = await Promise.all([smallRequests(target, { seconds: SECONDS }), perf.exited]);
      const stacks = execFileSync("perf", ["script", "-i", file, "-F", "ip,sym"], {
        maxBuffer: 2 ** 29,
        stdio: "pipe",
      });
      const samples = String(stacks)
        .replace(/^[ \t]+\w+ /gm, "")
        .trim()
        .split("\n\n");
      const counts = Object.groupBy(samples, (stack) => Object.keys(KINDS).find((kind) => KINDS[kind].test(stack)));
      return (kind) => (((kind ? counts[kind] : samples)?.length ?? 0) * 1e6) / HERTZ / SECONDS / rate;
    }),
  );
  await Promise.all([origin, ...Object.values(targets)].map((target) => target.stop()));
  for (const { pid } of Object.values(targets)) rmSync(`/tmp/perf-${pid}.map`, { force: true });
  const row = (kind) => [kind ?? "In all", ...columns.map((microseconds) => microseconds(kind).toFixed(0))];
  table(["µs of CPU a request", ...Object.keys(targets)], [...Object.keys(KINDS), undefined].map(row));
}
