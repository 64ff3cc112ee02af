// The sample alert rules, under Prometheus's own tool.
import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { realPart } from "../../scripts/lib/real-parts.mjs";
import { scratch, startGateway } from "../support/gateway.js";
import { send } from "../support/http.js";
import { newMonitor } from "../support/metrics.js";

const RULES = resolve("deploy/alerts.yml");
const rules = readFileSync(RULES, "utf8");
const DAY = 86_400;

const REQUESTS = 'porthole_requests_total{app="preview",status="200",error=""}';
/** A node that is well, by the minute. Most of its visitors come to sandboxes that sleep. */
const WELL = {
  up: "1x90",
  porthole_ready: "1x90",
  porthole_table_up: "1x90",
  porthole_workerd_restarts_total: "1x90",
  porthole_storage_full: "0x90",
  porthole_disk_free_bytes: "9000000000x90",
  porthole_tunnel_places: "100x90",
  porthole_tunnel_places_used: "50x90",
  porthole_workerd_open_files: "400x90",
  porthole_workerd_max_open_files: "1024x90",
  porthole_skipped_routes: "0x90",
  porthole_certificate_expiry_timestamp_seconds: `${60 * DAY}x90`,
  porthole_acme_failures: "0x90",
  [REQUESTS]: "0+10x90",
  'porthole_requests_total{app="preview",status="502",error="preview_unavailable"}': "0+90x90",
  'porthole_unavailable_total{cause="offline"}': "0+90x90",
  'porthole_unavailable_total{cause="tunnel"}': "0x90",
};
/** Each alert, and what alone makes it fire. */
const FAULTS = [
  ["PortholeDown", { up: "0x90" }],
  ["PortholeDown", { porthole_ready: "0x90" }],
  ["PortholeTableDown", { porthole_table_up: "0x90" }],
  ["PortholeWorkerdRestarting", { porthole_workerd_restarts_total: "0+1x90" }],
  ["PortholeStorageFull", { porthole_storage_full: "1x90" }],
  ["PortholeDiskLow", { porthole_disk_free_bytes: "1000000x90" }],
  ["PortholeOpenFilesLow", { porthole_tunnel_places_used: "95x90" }],
  ["PortholeOpenFilesLow", { porthole_workerd_open_files: "1000x90" }],
  [
    "PortholeGatewayErrors",
    { 'porthole_requests_total{app="preview",status="503",error="gateway_unavailable"}': "0+20x90" },
  ],
  ["PortholeTunnelsBreaking", { 'porthole_unavailable_total{cause="tunnel"}': "0+20x90" }],
  ["PortholeRoutesSkipped", { porthole_skipped_routes: "3x90" }],
  ["PortholeCertificateEnding", { porthole_certificate_expiry_timestamp_seconds: `${10 * DAY}x90` }],
  ["PortholeRenewalFailing", { porthole_acme_failures: "1+1x90" }],
];

function promtool(args, input) {
  const { status, stdout, stderr } = spawnSync(realPart("promtool"), args, { encoding: "utf8", input });
  expect(status, stdout + stderr).toBe(0);
}

function caseOf(alert, fault) {
  const ofNode = (name) => `${name.includes("{") ? name.replace("}", ",") : `${name}{`}job="porthole",instance="a"}`;
  const firing = {
    expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
    eval_time: "80m",
    exp_samples: alert ? [{ labels: `{alertname="${alert}"}`, value: 1 }] : [],
  };
  return {
    name: alert ?? "well",
    interval: "1m",
    input_series: Object.entries({ ...WELL, ...fault }).map(([name, values]) => ({ series: ofNode(name), values })),
    promql_expr_test: [firing],
  };
}

test("the rules are valid", () => {
  promtool(["check", "rules", RULES]);
});

test("each alert fires for its own fault alone, and none for sleeping sandboxes", () => {
  expect([...new Set(FAULTS.map(([alert]) => alert))]).toEqual(rules.match(/(?<=alert: )\w+/g));
  const file = join(scratch(), "cases.json");
  const tests = [caseOf(), ...FAULTS.map(([alert, fault]) => caseOf(alert, fault))];
  writeFileSync(file, JSON.stringify({ rule_files: [RULES], evaluation_interval: "5m", tests }));
  promtool(["test", "rules", file]);
});

test("a gateway's metrics are well formed, and are all that the rules name", async () => {
  const monitor = await newMonitor();
  const gateway = await startGateway({ args: ["--tls-self-signed", ...monitor.flags] });
  onTestFinished(() => gateway.stop());
  await expect.poll(monitor.samples).toHaveProperty("porthole_workerd_open_files");
  const { text } = await send(`http://${monitor.flags[1]}/metrics`);
  promtool(["check", "metrics"], text);
  const served = text.match(/(?<=# TYPE )\w+/g);
  const absent = [...new Set(rules.match(/porthole_\w+/g))].filter((name) => !served.includes(name));
  // That one is there only with --acme.
  expect(absent).toEqual(["porthole_acme_failures"]);
});
