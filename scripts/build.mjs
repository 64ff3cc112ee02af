// Builds dist/. Runs on Node 20, because npm runs it when the package is installed from git.

import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { FOR_NODE, SHARED } from "./lib/bundles.mjs";
import { thirdPartyNotices } from "./lib/notices.mjs";
import { inspectorScriptDefinition, pageScriptDefinition } from "./lib/page-script.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const forNode = {
  ...FOR_NODE,
  define: await inspectorScriptDefinition(),
  banner: {
    js: '#!/usr/bin/env node\nimport { createRequire as makeRequire } from "node:module";\nconst require = makeRequire(import.meta.url);',
  },
};

const results = await Promise.all([
  build({
    ...SHARED,
    entryPoints: ["src/worker/index.ts"],
    outfile: "dist/worker.mjs",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:zlib", "node:async_hooks"],
    define: await pageScriptDefinition(),
  }),
  build({
    ...forNode,
    entryPoints: { porthole: "src/node/cli/main.ts" },
    outdir: "dist",
    outExtension: { ".js": ".mjs" },
    // What is imported on demand gets a file of its own, which no other command has to parse.
    splitting: true,
    chunkNames: "part-[hash]",
  }),
  build({ ...forNode, entryPoints: ["src/node/cli/main-connector.ts"], outfile: "dist/porthole-connector.mjs" }),
  build({
    ...SHARED,
    platform: "neutral",
    target: "es2022",
    entryPoints: ["src/client/index.ts"],
    outfile: "dist/client.mjs",
  }),
]);
writeFileSync("dist/THIRD-PARTY-NOTICES.txt", thirdPartyNotices(results));
const written = results.flatMap(({ metafile }) => Object.keys(metafile.outputs));
for (const name of readdirSync("dist")) {
  if (name.startsWith("part-") && !written.includes(`dist/${name}`)) rmSync(`dist/${name}`);
}
rmSync("dist/types", { recursive: true, force: true });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.client.json"], { stdio: "inherit" });
for (const name of ["porthole", "porthole-connector"]) chmodSync(`dist/${name}.mjs`, 0o755);
