import { interleave, median, medianRatio } from "../lib/measure.mjs";
import { besideDownloads, download, smallRequests } from "./load.mjs";
import { startCaddy, startCaddyOverSsh, startOrigin, startPassThrough, startSmallApp } from "./peers.mjs";
import { startPorthole, startPortholeWithTls } from "./porthole.mjs";

const WORKER = "Pass-through Worker";
const DIRECT = "Porthole, direct";
const LARGE = "Porthole, direct, 50,000 routes";
const TUNNEL = "Porthole, tunnel";
const DIRECT_TLS = "Porthole, direct, TLS";
const TUNNEL_TLS = "Porthole, tunnel, TLS";
const BASELINE_DIRECT = "Baseline, direct";
const BASELINE_TUNNEL = "Baseline, tunnel";
const CADDY = "Caddy, `forward_auth`";
const SSH = "Caddy, `forward_auth`, `ssh -R`";

function spread(values) {
  return `${median(values).toFixed(0)} (${Math.min(...values).toFixed(0)}–${Math.max(...values).toFixed(0)})`;
}

const stopAll = (targets) => Promise.all(Object.values(targets).map((target) => target.stop()));

/** What both tables compare, in front of `app`. Caddy asks `origin` about each request. */
async function startTargets(origin, app) {
  const plain = await startPorthole(app, 10);
  const secure = await startPortholeWithTls(app);
  return {
    [WORKER]: await startPassThrough(app),
    [DIRECT]: plain.direct,
    [TUNNEL]: plain.tunnel,
    [DIRECT_TLS]: secure.direct,
    [TUNNEL_TLS]: secure.tunnel,
    [CADDY]: await startCaddy(origin, app.port),
    [SSH]: await startCaddyOverSsh(origin, app.port),
  };
}

async function compareSmallRequests(targets, { rounds, baseline, table, goal }) {
  await interleave(2, targets, smallRequests);
  // A shared machine changes speed within seconds, so rounds are short, and are compared within themselves.
  const samples = await interleave(rounds * 3, targets, (target) => smallRequests(target, { seconds: 1 }));
  const rates = (name) => samples[name].map(({ rate }) => rate);
  const ratio = (name, base) => medianRatio(rates(name), rates(base));
  const p99 = (name) => median(samples[name].map((sample) => sample.p99));
  table(
    ["1 KB from a Node app", "Requests/s", "× Worker", "p99, ms"],
    Object.keys(targets).map((name) => [
      name,
      spread(rates(name)),
      ratio(name, WORKER).toFixed(2),
      p99(name).toFixed(1),
    ]),
  );
  if (baseline) {
    goal("1 KB, direct, × the baseline", ratio(DIRECT, BASELINE_DIRECT), "≥", 1);
    goal("1 KB, tunnel, × the baseline", ratio(TUNNEL, BASELINE_TUNNEL), "≥", 1);
  }
  goal("1 KB over TLS, direct, × the Worker", ratio(DIRECT_TLS, WORKER), "≥", 0.55);
  goal("1 KB over TLS, tunnel, × the Worker", ratio(TUNNEL_TLS, WORKER), "≥", 0.35);
  goal("Request rate with 50,000 routes, × that with 10", ratio(LARGE, DIRECT), "≥", 0.95);
}

async function compareDownloads(targets, { rounds, table, goal }) {
  await interleave(1, targets, download);
  const speeds = await interleave(rounds * 2, targets, download);
  const ratio = (name, base) => medianRatio(speeds[name], speeds[base]);
  table(
    ["256 MiB from nginx", "MB/s", "× Worker", "× Caddy with ssh"],
    Object.keys(targets).map((name) => [
      name,
      spread(speeds[name]),
      ratio(name, WORKER).toFixed(2),
      ratio(name, SSH).toFixed(2),
    ]),
  );
  goal("Download, direct, × the Worker", ratio(DIRECT, WORKER), "≥", 0.9);
  goal("Download, tunnel, × Caddy with ssh", ratio(TUNNEL, SSH), "≥", 0.7);
}

async function compareBesideDownloads(targets, { rounds, table, goal }) {
  await interleave(1, targets, smallRequests);
  const samples = await interleave(rounds, targets, async (target) => ({
    alone: await smallRequests(target, { seconds: 1 }),
    beside: await besideDownloads(target, { seconds: 1 }),
  }));
  const p99 = (name, side) => median(samples[name].map((sample) => sample[side].p99));
  const ratio = (name) => p99(name, "beside") / p99(name, "alone");
  table(
    ["1 KB from nginx", "p99 alone, ms", "p99 beside a download, ms", "×"],
    Object.keys(targets).map((name) => [
      name,
      p99(name, "alone").toFixed(1),
      p99(name, "beside").toFixed(1),
      ratio(name).toFixed(1),
    ]),
  );
  goal("Tunnel p99 beside a download, × alone", ratio(TUNNEL), "≤", 5);
}

export async function benchTraffic(report) {
  const origin = await startOrigin();
  const app = await startSmallApp();
  const small = await startTargets(origin, app);
  small[LARGE] = (await startPorthole(app, 50_000)).direct;
  if (report.baseline) {
    const { direct, tunnel } = await startPorthole(app, 10, report.baseline);
    small[BASELINE_DIRECT] = direct;
    small[BASELINE_TUNNEL] = tunnel;
  }
  await compareSmallRequests(small, report).finally(() => stopAll({ ...small, app }));

  const bulk = await startTargets(origin, origin);
  try {
    await compareDownloads(bulk, report);
    await compareBesideDownloads({ [TUNNEL]: bulk[TUNNEL], [SSH]: bulk[SSH] }, report);
  } finally {
    await stopAll({ ...bulk, origin });
  }
}
