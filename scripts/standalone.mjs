// `npm run standalone [-- x64 arm64]`: the connector as one Linux executable each, in standalone/.
// Each is Node's own binary from npm with the bundle inside: https://nodejs.org/api/single-executable-applications.html
import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import { inject } from "postject";
import { FOR_NODE } from "./lib/bundles.mjs";
import { thirdPartyNotices } from "./lib/notices.mjs";
import { inspectorScriptDefinition } from "./lib/page-script.mjs";

const ARCHITECTURES = ["x64", "arm64"];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : ARCHITECTURES;
if (!chosen.every((arch) => ARCHITECTURES.includes(arch))) {
  console.error(`The architectures are: ${ARCHITECTURES.join(" ")}`);
  process.exit(2);
}

const work = resolve("node_modules/.cache/standalone");
const [main, config, output] = ["connector.cjs", "sea.json", "sea.blob"].map((name) => join(work, name));
const entryPoints = ["src/node/cli/main-connector.ts"];
const define = await inspectorScriptDefinition();
const bundled = await build({ ...FOR_NODE, format: "cjs", entryPoints, define, outfile: main });
// A sandbox's NODE_OPTIONS are meant for its own programs, and may open a debugger.
writeFileSync(
  config,
  JSON.stringify({ main: "connector.cjs", output, disableExperimentalSEAWarning: true, execArgvExtension: "none" }),
);
execFileSync(process.execPath, ["--experimental-sea-config", config], { cwd: work, stdio: "pipe" });

mkdirSync("standalone", { recursive: true });
for (const arch of chosen) {
  // The same release as has made the blob. --force, because npm refuses a package for another processor.
  const name = `node-linux-${arch}`;
  const prefix = join(work, arch);
  const flags = [
    "--force",
    "--no-save",
    "--ignore-scripts",
    "--prefer-offline",
    "--no-audit",
    "--no-fund",
    "--loglevel=error",
  ];
  execFileSync("npm", ["install", "--prefix", prefix, ...flags, `${name}@${process.versions.node}`], {
    stdio: ["ignore", "ignore", "inherit"],
  });

  const node = join(prefix, "node_modules", name);
  const partial = join(prefix, "partial");
  const file = `standalone/porthole-connector-linux-${arch}`;
  copyFileSync(join(node, "bin/node"), partial);
  await inject(partial, "NODE_SEA_BLOB", readFileSync(output), {
    sentinelFuse: "NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2",
  });
  chmodSync(partial, 0o755);
  renameSync(partial, file);
  const notices = `${thirdPartyNotices([bundled])}\n${readFileSync(join(node, "LICENSE"), "utf8")}`;
  writeFileSync("standalone/THIRD-PARTY-NOTICES.txt", notices);
  console.log(`${file}: ${(statSync(file).size / 1e6).toFixed(0)} MB`);
}
