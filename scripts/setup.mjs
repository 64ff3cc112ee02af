// Makes a fresh clone ready with nothing but Node 20 and npm. `--browser` also sees to Chromium, `--webkit` to WebKit,
// and `--real-parts` to the servers of `npm run test:real`. `--no-build` leaves dist/ alone, for tests that are running.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { findChromium, findWebKit, WEBKIT_PACKAGES } from "./lib/programs.mjs";
import { CONDA_PREFIX, findRealPart, REAL_PARTS } from "./lib/real-parts.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function run(command, ...args) {
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  return spawnSync(command, args, { stdio: ["inherit", 2, 2], env, shell: process.platform === "win32" }).status === 0;
}

function installWithApt(...packages) {
  return process.getuid?.() === 0 && run("apt-get", "update", "-qq") && run("apt-get", "install", "-yqq", ...packages);
}

function fail(message) {
  console.error(message);
  process.exit(1);
}

const stamp = "node_modules/.porthole-lock";
const lock = createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");
if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== lock) {
  console.error("Installing dependencies.");
  // The tools ask for Node 22 and get it from the `node` package, so npm's engine warnings are noise.
  if (!run("npm", "ci", "--include=dev", "--no-audit", "--no-fund", "--loglevel=error")) fail("npm ci failed.");
  writeFileSync(stamp, lock);
}
if (!process.argv.includes("--no-build")) await import("./build.mjs");

if (process.argv.includes("--browser") && !(await findChromium())) {
  console.error("Installing Chromium.");
  if (!installWithApt("chromium")) run("node", "node_modules/playwright-core/cli.js", "install", "chromium");
  if (!(await findChromium())) fail("Chromium could not be installed. Install it, or set CHROMIUM to its path.");
}

if (process.argv.includes("--webkit") && !findWebKit()) {
  console.error("Installing WebKit.");
  installWithApt(...WEBKIT_PACKAGES);
  if (!findWebKit())
    fail(`WebKit could not be installed. As root on Debian: apt-get install ${WEBKIT_PACKAGES.join(" ")}`);
}

const missingParts = () => Object.keys(REAL_PARTS).filter((name) => !findRealPart(name));
if (process.argv.includes("--real-parts") && missingParts().length > 0) {
  console.error(`Installing ${missingParts().join(", ")}.`);
  const packagesFrom = (source) => missingParts().flatMap((name) => REAL_PARTS[name][source] ?? []);
  if (packagesFrom("debian").length > 0) installWithApt("--no-install-recommends", ...packagesFrom("debian"));
  const verb = existsSync(CONDA_PREFIX) ? "install" : "create";
  if (packagesFrom("conda").length > 0)
    run("micromamba", verb, "-yq", "-p", CONDA_PREFIX, "-c", "conda-forge", ...packagesFrom("conda"));
  if (missingParts().length > 0)
    fail(
      `Could not install ${missingParts().join(", ")}. That takes root on Debian, and micromamba. Or put them on PATH.`,
    );
}
