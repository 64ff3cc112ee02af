// Tries real, unconfigured apps: on localhost as a control, then through `porthole share` as a visitor who is elsewhere.
//
//   npm run apps [-- name...]    the names are those of the files in matrix/
//   APPS_SCREENSHOTS=dir         saves a picture of each check
//   APPS_CACHE=dir               where the apps are installed (default: porthole-apps in the user's cache folder)
//
// A file in matrix/ gives a `title`, what to install (see install.mjs), its `files`, how to `start` it (see project.mjs),
// and the checks `page`, `form` and `hotReload` (see visit.mjs). With `companion`, it has a second port.
// An app also fails if Porthole finds any problem in it.
import { readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { install } from "./install.mjs";
import { createProject } from "./project.mjs";
import { startStage } from "./stage.mjs";
import { attempt } from "./visit.mjs";

const CHECKS = { page: "page", form: "form or login", hotReload: "hot reload" };
/** The check before handover answers within this time. A visitor would make it wait. */
const CHECK_MS = 5000;
const SIDES = ["control", "visitor"];

const known = readdirSync(new URL("matrix", import.meta.url)).map((file) => file.replace(/\.mjs$/, ""));
const names = process.argv.length > 2 ? process.argv.slice(2) : known;
const unknown = names.filter((name) => !known.includes(name));
if (unknown.length > 0) {
  console.error(`No such app: ${unknown.join(", ")}. Choose from: ${known.join(", ")}.`);
  process.exit(2);
}

// Only `exit` runs the handlers that end what was started.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(130));

async function tryApp(name, stage) {
  const { default: app } = await import(`./matrix/${name}.mjs`);
  const row = { app, version: "", control: {}, visitor: {}, failures: [] };
  const checks = Object.keys(CHECKS).filter((check) => app[check]);

  async function tryFrom(side, place) {
    for (const check of checks) {
      const cause = await attempt(app[check], { ...place, project, screenshot: `${name}-${side}-${check}` });
      row[side][check] = cause ? "**FAIL**" : "pass";
      if (cause) row.failures.push(`${app.title}, ${side}, ${CHECKS[check]}: ${cause}`);
    }
  }

  async function expectNoProblems(when) {
    for (const { cause, untrusted } of await share.problems())
      row.failures.push(`${app.title}, a problem ${when}: ${cause} ${JSON.stringify(untrusted)}`);
  }

  let project;
  let share;
  try {
    const { root, version } = install(name, app);
    row.version = version;
    project = await createProject(root, app);
    await app.start(project);
    await project.listening();
    const control = { browser: stage.local, origin: project.origin };
    // A first visit compiles, and may reload when it finds dependencies. Neither side should be judged on that.
    await attempt(app.page, { ...control, project, timeout: 60_000 });
    await tryFrom("control", control);
    if (row.failures.length > 0) row.failures.push(`${app.title} printed:\n${project.output().slice(-2000)}`);
    share = await stage.share(project.ports, project.absent);
    await sleep(CHECK_MS);
    await expectNoProblems("before any visit");
    await tryFrom("visitor", { browser: stage.elsewhere, origin: new URL(share.link).origin, link: share.link });
    await expectNoProblems("after the visits");
    row.failures.push(...share.printed().map((text) => `${app.title}, share printed: ${text}`));
  } catch (error) {
    row.failures.push(`${app.title}: ${error.message}`);
  } finally {
    await share?.stop();
    await project?.stop();
  }
  return row;
}

function table(rows) {
  const columns = SIDES.flatMap((side) => Object.keys(CHECKS).map((check) => [side, check]));
  const head = ["App", "Version", ...columns.map(([side, check]) => `${side}: ${CHECKS[check]}`)];
  const body = rows.map((row) => [
    row.app.title,
    row.version,
    ...columns.map(([side, check]) => (row.app[check] ? (row[side][check] ?? "**not run**") : "n/a")),
  ]);
  return [head, head.map(() => "---"), ...body].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

const stage = await startStage();
const rows = [];
try {
  for (const name of names) {
    const began = Date.now();
    rows.push(await tryApp(name, stage));
    const verdict = rows.at(-1).failures.length > 0 ? "failed" : "passed";
    console.error(`${name} ${verdict} in ${Math.round((Date.now() - began) / 1000)} s`);
  }
} finally {
  await stage.stop();
}

const failures = rows.flatMap((row) => row.failures);
console.log(table(rows));
if (failures.length > 0) console.log(`\n${failures.map((text) => `- ${text.replaceAll("\n", "\n    ")}`).join("\n")}`);
process.exitCode = failures.length > 0 ? 1 : 0;
