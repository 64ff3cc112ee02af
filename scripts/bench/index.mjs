// `npm run bench [-- pages transfers slowing traffic translation sync neighbours scale restart idle cluster standalone inspector profile]`: prints the tables of docs/reference/performance.md. Linux only; all on loopback.
// BENCH_ROUNDS sets the rounds, BENCH_APP picks one app of `pages`, and BENCH_BASELINE names a built checkout to compare with.

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { cpus } from "node:os";
import { resolve } from "node:path";
import { findOnPath } from "../lib/programs.mjs";
import { benchCluster } from "./cluster.mjs";
import { benchIdle } from "./idle.mjs";
import { benchInspector } from "./inspector.mjs";
import { benchNeighbours } from "./neighbours.mjs";
import { benchPages } from "./pages.mjs";
import { benchProfile } from "./profile.mjs";
import { benchRestart } from "./restart.mjs";
import { benchScale } from "./scale.mjs";
import { benchSlowing } from "./slowing.mjs";
import { benchStandalone } from "./standalone.mjs";
import { benchSync } from "./sync.mjs";
import { benchTraffic } from "./traffic.mjs";
import { benchTransfers } from "./transfers.mjs";
import { benchTranslation } from "./translation.mjs";

const PARTS = {
  pages: benchPages,
  transfers: benchTransfers,
  slowing: benchSlowing,
  traffic: benchTraffic,
  translation: benchTranslation,
  sync: benchSync,
  neighbours: benchNeighbours,
  scale: benchScale,
  restart: benchRestart,
  idle: benchIdle,
  cluster: benchCluster,
  standalone: benchStandalone,
  inspector: benchInspector,
  profile: benchProfile,
};
const PACKAGES = { wrk: "wrk", curl: "curl", nginx: "nginx-light", caddy: "caddy", sshd: "openssh-server" };
const chosen =
  process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS).filter((part) => part !== "profile");

process.env.PATH += ":/usr/sbin";
const missing = Object.entries(PACKAGES).flatMap(([tool, name]) => (findOnPath(tool) ? [] : [name]));
if (
  !chosen.every((part) => part in PARTS) ||
  (chosen.some((part) => /pages|transfers|traffic/.test(part)) && missing.length > 0)
) {
  // Not installed from here: on Debian, three of these would start a service.
  console.error(
    missing.length > 0
      ? `First: apt-get install ${missing.join(" ")}`
      : `The parts are: ${Object.keys(PARTS).join(" ")}`,
  );
  process.exit(2);
}

const baseline = process.env.BENCH_BASELINE ? resolve(process.env.BENCH_BASELINE, "dist/porthole.mjs") : undefined;
if (baseline && !existsSync(baseline)) {
  console.error(`BENCH_BASELINE must name a built checkout, and ${baseline} is missing.`);
  process.exit(2);
}

const goals = [];
const row = (cells) => `| ${cells.join(" | ")} |`;
const report = {
  rounds: Number(process.env.BENCH_ROUNDS ?? 5),
  /** The command line of the build to compare with, if there is one. */
  baseline,
  table: (headings, rows) =>
    console.log(["", row(headings), `|${"---|".repeat(headings.length)}`, ...rows.map(row)].join("\n")),
  goal(name, value, relation, limit) {
    const holds = relation === "≥" ? value >= limit : value <= limit;
    goals.push([name, `${relation} ${Number(limit.toFixed(2))}`, Number(value.toFixed(2)), holds ? "yes" : "**no**"]);
  },
};

const workerd = String(spawnSync("node_modules/.bin/workerd", ["--version"]).stdout).trim();
console.log(
  `${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, ${workerd}, ${report.rounds} rounds`,
);
if (!baseline && chosen.some((part) => /traffic|sync/.test(part)))
  console.log("BENCH_BASELINE names no other built checkout, so the rows that compare with one are left out.");
for (const part of chosen) await PARTS[part](report);
if (goals.length > 0) report.table(["Work", "Target", "Measured", "Holds"], goals);
