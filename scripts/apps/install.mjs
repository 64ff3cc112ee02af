// Installs an app's packages apart from the project's own. The first package that an app names gives its version.
//
//   npm      pinned packages, installed in the app's folder
//   apt      Debian packages, none of which may bring a daemon
//   unpack   Debian packages that would bring one, so they are only unpacked, into `debian` in the app's folder
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { findOnPath } from "../lib/programs.mjs";

const CACHE = resolve(
  process.env.APPS_CACHE || join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "porthole-apps"),
);

/** What stays in an app's folder between runs. */
export const INSTALLED = ["node_modules", "package.json", "package-lock.json", "debian"];

function run(command, args, cwd) {
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  execFileSync(command, args, { cwd, env, stdio: ["ignore", 2, 2], timeout: 600_000 });
}

/** Runs `fill` unless it has already completed in this folder for the same `wanted`. */
function cached(directory, wanted, fill) {
  const stamp = join(directory, ".installed");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === JSON.stringify(wanted)) return;
  fill();
  writeFileSync(stamp, JSON.stringify(wanted));
}

function installNpm(root, dependencies) {
  const manifest = { name: "app", private: true, type: "module", dependencies };
  writeFileSync(join(root, "package.json"), JSON.stringify(manifest, null, 2));
  cached(join(root, "node_modules"), dependencies, () => {
    const flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier", "--loglevel=error"];
    run("npm", ["install", "--prefix", root, ...flags], root);
  });
  return Object.values(dependencies)[0];
}

/** 2:6.1.7+dfsg-1 is 6.1.7. */
const upstreamVersion = (version) => /^(?:\d+:)?([\d.]+)/.exec(version)[1];

function installedVersion(name) {
  // biome-ignore lint/suspicious/noTemplateCurlyInString: this is dpkg's own syntax
  const { stdout } = spawnSync("dpkg-query", ["-W", "-f", "${db:Status-Status} ${Version}", name]);
  return /^installed (.+)/.exec(stdout)?.[1];
}

function installApt(packages) {
  const missing = packages.filter((name) => !installedVersion(name));
  if (missing.length > 0) {
    const args = ["install", "--no-install-recommends", ...missing];
    if (!findOnPath("apt-get")) throw new Error(`It needs Debian 12, with ${missing.join(", ")}.`);
    if (process.getuid() !== 0) throw new Error(`It needs: sudo apt-get ${args.join(" ")}`);
    run("apt-get", ["update", "-qq"]);
    run("apt-get", ["-yqq", ...args]);
  }
  return upstreamVersion(installedVersion(packages[0]));
}

function unpackDebs(directory, packages) {
  const debs = () => readdirSync(directory).filter((file) => file.endsWith(".deb"));
  cached(directory, packages, () => {
    rmSync(directory, { recursive: true, force: true });
    mkdirSync(directory);
    run("apt-get", ["download", "-qq", ...packages], directory);
    for (const deb of debs()) run("dpkg-deb", ["--extract", deb, "."], directory);
  });
  const first = debs().find((file) => file.startsWith(`${packages[0]}_`));
  return upstreamVersion(decodeURIComponent(first.split("_")[1]));
}

export function install(name, { npm, apt, unpack }) {
  // Rails refuses to generate an app in a folder named "rails".
  const root = join(CACHE, `${name}-app`);
  mkdirSync(root, { recursive: true });
  const fromNpm = npm && installNpm(root, npm);
  const fromApt = apt && installApt(apt);
  const unpacked = unpack && unpackDebs(join(root, "debian"), unpack);
  return { root, version: fromNpm ?? unpacked ?? fromApt };
}
