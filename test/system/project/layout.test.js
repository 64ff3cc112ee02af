import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../../support/gateway.js";

/** For a folder: what it may import, and what it may not. */
const RULES = {
  "src/core/http": [
    "src/core/api",
    "src/tunnel src/client src/worker/api src/node/io node:fs/promises cloudflare:workers",
  ],
  "src/tunnel": ["src/core/http", "src/client src/worker/transport src/node/io node:net"],
  "src/client/mcp": ["src/client src/core/api", "src/tunnel src/worker/api src/node/cli node:http"],
  "src/browser": ["src/core/http", "src/worker/pages src/client src/node/io"],
  "src/worker/gateway": [
    "src/core/api src/tunnel src/worker/transport src/worker/pages",
    "src/worker/api src/worker/auth src/worker src/node/io src/browser durable-objects node:zlib",
  ],
  "src/worker/transport": ["src/worker/bindings", "src/worker/gateway src/worker/console durable-objects"],
  "src/worker/bindings": ["durable-objects", "durable-objects/tunnel src/worker/gateway"],
  "durable-objects/tunnel": [
    "src/tunnel src/core/api src/worker/transport cloudflare:workers",
    "src/worker/gateway src/worker/pages src/worker src/node/io",
  ],
  "src/node/cli": ["src/node/serve src/client node:fs", "src/worker/api durable-objects"],
  "src/node/doctor": ["src/node/connector", "src/node/cli"],
  "src/node/connector": ["src/node/io src/tunnel", "src/node/cli src/node/serve src/worker/transport"],
  "src/node/folder": ["src/node/io src/core/http", "src/node/cli src/node/connector src/worker/pages"],
  "src/node/io": ["src/core/http", "src/node/connector src/node/folder"],
};

test("Biome refuses each import that points outward, and no other", () => {
  const root = scratch();
  copyFileSync("biome.json", join(root, "biome.json"));
  const forbidden = [];
  for (const [folder, lists] of Object.entries(RULES)) {
    for (const [refused, list] of lists.entries()) {
      for (const target of list.split(" ")) {
        const file = join(folder, `imports-${target.replace(/\W/g, "-")}.ts`);
        mkdirSync(dirname(join(root, file)), { recursive: true });
        const specifier = target.includes(":") ? target : relative(folder, `${target}/index.ts`);
        writeFileSync(join(root, file), `import "${specifier}";\n`);
        if (refused) forbidden.push(file);
      }
    }
  }
  const args = ["lint", "--vcs-enabled=false", "--reporter=github", "--max-diagnostics=none"];
  const { stdout } = spawnSync(resolve("node_modules/.bin/biome"), args, { cwd: root, encoding: "utf8" });
  const reported = [...stdout.matchAll(/noRestrictedImports,file=([^,]+)/g)].map(([, file]) =>
    relative(root, resolve(root, file)),
  );
  expect(reported.sort()).toEqual(forbidden.sort());
});
