// Page loads in Chromium across distance: the benchmark's headline.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";
import { trustingFlag } from "../../test/support/certificate.js";
import { install } from "../apps/install.mjs";
import { createProject } from "../apps/project.mjs";
import { interleave, median, medianRatio } from "../lib/measure.mjs";
import { findChromium } from "../lib/programs.mjs";
import { DASHBOARDS, title } from "./dashboard.mjs";
import { DOMAIN, farCertificate, startFarPeer, startFarPorthole } from "./far.mjs";

const LINKS = { visitor: { roundTripMs: 30, megabits: 50 }, sandbox: { roundTripMs: 60, megabits: 20 } };
const PEER = "Caddy, `ssh -C -R`";
const PORTHOLE = "Porthole";
const BASELINE = "Baseline";
const NO_WARM = "Porthole, `--no-warm`";
/** How long a link takes to reach its first visitor. */
const HAND_OVER_MS = 10_000;
const EDITS = 3;
/** A ratio moves by this much between runs, so "no worse" allows for it. */
const NOISE = 0.05;

/** The timed columns. `most` is what Porthole may take in each app, as a multiple of the peer's time. */
const WORK = {
  first: { heading: "First visitor, after 10 s", most: { Vite: 0.8, "Next.js": 0.9 } },
  later: { heading: "Later visitor, with cookies", most: { Vite: 0.8, "Next.js": 0.9 } },
  reload: { heading: "Reload" },
  update: { heading: "Hot update" },
  atOnce: { heading: "First visitor, at once" },
};

let edits = 0;

/** Seconds from the start of the navigation until React has rendered, or hydrated. */
async function load(page, navigate) {
  await navigate({ waitUntil: "commit" });
  const renderedAt = await page.waitForFunction("window.renderedAt", undefined, { polling: 250, timeout: 90_000 });
  // What the page still loads must not slow the next measurement.
  await sleep(500);
  return (await renderedAt.jsonValue()) / 1000;
}

/** Seconds from saving a file until its text is in the document, with no reload. */
async function hotUpdate(page, project) {
  const text = `edit ${++edits}`;
  await page.evaluate((wanted) => {
    window.shownAt = new Promise((resolve) => {
      const observer = new MutationObserver(
        () => document.querySelector("h1").textContent === wanted && resolve(Date.now()),
      );
      observer.observe(document.querySelector("main"), { subtree: true, childList: true, characterData: true });
      setTimeout(resolve, 20_000);
    });
  }, text);
  const savedAt = Date.now();
  project.write("src/Title.jsx", title(text));
  const shownAt = await page.evaluate("window.shownAt");
  if (!shownAt) throw new Error("A hot update did not arrive.");
  await sleep(400);
  return (shownAt - savedAt) / 1000;
}

/** Opens `url` with an empty browser cache. `stay` may go on with the page, and measure more. */
async function visit({ browser, sandbox }, url, { cookies = [], stay } = {}) {
  const context = await browser.newContext();
  await context.addCookies(cookies);
  const page = await context.newPage();
  const sentBefore = sandbox.up.bytes;
  const seconds = await load(page, (options) => page.goto(url, options));
  const megabytes = (sandbox.up.bytes - sentBefore) / 1e6;
  const more = await stay?.(page);
  await context.close();
  return { seconds, megabytes, ...more };
}

/** A first visitor, and then one with an app cookie of their own, who reloads and sees edits. */
async function twoVisitors(scene, url) {
  const first = await visit(scene, url);
  const later = await visit(scene, url, {
    cookies: [{ name: "visitor", value: randomUUID(), url: new URL(url).origin }],
    async stay(page) {
      const reload = await load(page, (options) => page.reload(options));
      const updates = [];
      while (updates.length < EDITS) updates.push(await hotUpdate(page, scene.project));
      return { reload, update: median(updates) };
    },
  });
  return {
    first: first.seconds,
    later: later.seconds,
    reload: later.reload,
    update: later.update,
    sentFirst: first.megabytes,
    sentLater: later.megabytes,
  };
}

/** Gives each row's samples. Only one thing happens at a time, the wait for a first visitor included. */
async function measure(rounds, { browser, project, peer, porthole, baseline }) {
  const viaPeer = { browser, project, sandbox: peer.sandbox };
  const viaPorthole = { browser, project, sandbox: porthole.sandbox };
  const atOnce = async (fields) => (await visit(viaPorthole, await porthole.freshUrl(fields))).seconds;
  // The dev server compiles, and every process warms up.
  await twoVisitors(viaPeer, peer.freshUrl());
  await twoVisitors(viaPorthole, await porthole.freshUrl());

  const runs = {
    peer: () => twoVisitors(viaPeer, peer.freshUrl()),
    async handedOver() {
      const url = await porthole.freshUrl();
      await sleep(HAND_OVER_MS);
      return twoVisitors(viaPorthole, url);
    },
    duringWalk: () => atOnce(),
    withoutWalk: () => atOnce({ warm: false }),
  };
  if (baseline) {
    runs.baseline = async () => twoVisitors({ browser, project, sandbox: baseline.sandbox }, await baseline.freshUrl());
    await runs.baseline();
  }
  const samples = await interleave(rounds, runs, (run) => run());
  return {
    // The peer prepares nothing, so it does not matter when its first visitor comes.
    [PEER]: samples.peer.map((sample) => ({ ...sample, atOnce: sample.first })),
    [PORTHOLE]: samples.handedOver.map((sample, round) => ({ ...sample, atOnce: samples.duringWalk[round] })),
    ...(baseline && { [BASELINE]: samples.baseline.map((sample) => ({ ...sample, atOnce: sample.first })) }),
    [NO_WARM]: samples.withoutWalk.map((seconds) => ({ atOnce: seconds })),
  };
}

function print(name, samples, { table, goal }) {
  const of = (row, field) => samples[row].map((sample) => sample[field]);
  const cell = (row, field, digits) => median(of(row, field))?.toFixed(digits) ?? "";
  const ratio = (field, base) => medianRatio(of(PORTHOLE, field), of(base, field));
  const fields = Object.keys(WORK);
  const rows = Object.keys(samples).map((row) => [
    row,
    ...fields.map((field) => cell(row, field, 2)),
    cell(row, "sentFirst", 1),
    cell(row, "sentLater", 1),
  ]);
  table(
    [`${name}, seconds`, ...fields.map((field) => WORK[field].heading), "MB from the sandbox: first", "later"],
    [...rows, ["Porthole × Caddy", ...fields.map((field) => ratio(field, PEER).toFixed(2)), "", ""]],
  );
  for (const [field, { heading, most }] of Object.entries(WORK)) {
    if (most) goal(`${name}: ${heading}, × the peer`, ratio(field, PEER), "≤", most[name]);
  }
  for (const field of samples[BASELINE] ? ["reload", "update"] : []) {
    goal(`${name}: ${WORK[field].heading}, × the baseline`, ratio(field, BASELINE), "≤", 1 + NOISE);
  }
  goal(`${name}: ${WORK.atOnce.heading}, × \`--no-warm\``, ratio("atOnce", NO_WARM), "≤", 1 + NOISE);
}

export async function benchPages(report) {
  const certificate = await farCertificate();
  const args = [
    `--host-resolver-rules=MAP *.${DOMAIN} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost`,
    trustingFlag(certificate),
  ];
  const browser = await chromium.launch({ executablePath: await findChromium(), args });
  for (const [name, app] of Object.entries(DASHBOARDS)) {
    if (process.env.BENCH_APP && process.env.BENCH_APP !== name) continue;
    const project = await createProject(install(`dashboard-${name}`.toLowerCase(), app).root, app);
    project.serve(app.command(project.port));
    await project.listening();
    const peer = await startFarPeer(project.port, LINKS, certificate);
    const porthole = await startFarPorthole(project.port, LINKS, certificate);
    const baseline = report.baseline && (await startFarPorthole(project.port, LINKS, certificate, report.baseline));
    try {
      print(name, await measure(report.rounds, { browser, project, peer, porthole, baseline }), report);
    } finally {
      await Promise.all([project.stop(), peer.stop(), porthole.stop(), baseline?.stop()]);
    }
  }
  await browser.close();
}
