// Builds dist/. Runs on Node 20, because npm runs it when the package is installed from git.

import { execFileSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { thirdPartyNotices } from "./lib/notices.mjs";
import { pageScriptDefinition } from "./lib/page-script.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const shared = { bundle: true, format: "esm", logLevel: "warning", metafile: true };
const forNode = {
  ...shared,
  platform: "node",
  target: "node20",
  mainFields: ["module", "main"],
  alias: { bufferutil: "./src/node/io/fast-mask.ts" },
  // ws asks for this only on a Node that lacks a validator of its own.
  external: ["utf-8-validate"],
  banner: {
    js: '#!/usr/bin/env node\nimport { createRequire as makeRequire } from "node:module";\nconst require = makeRequire(import.meta.url);',
  },
};

const results = await Promise.all([
  build({
    ...shared,
    entryPoints: ["src/worker/index.ts"],
    outfile: "dist/worker.mjs",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:zlib", "node:async_hooks"],
    define: await pageScriptDefinition(),
  }),
  build({ ...forNode, entryPoints: ["src/node/cli/main.ts"], outfile: "dist/porthole.mjs" }),
  build({ ...forNode, entryPoints: ["src/node/cli/main-connector.ts"], outfile: "dist/porthole-connector.mjs" }),
  build({
    ...shared,
    platform: "neutral",
    target: "es2022",
    entryPoints: ["src/client/index.ts"],
    outfile: "dist/client.mjs",
  }),
]);
writeFileSync("dist/THIRD-PARTY-NOTICES.txt", thirdPartyNotices(results));
rmSync("dist/types", { recursive: true, force: true });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.client.json"], { stdio: "inherit" });
for (const name of ["porthole", "porthole-connector"]) chmodSync(`dist/${name}.mjs`, 0o755);
