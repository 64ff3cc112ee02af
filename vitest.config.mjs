import { fileURLToPath } from "node:url";
import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";
import { pageScriptDefinition } from "./scripts/lib/page-script.mjs";
import { COMPATIBILITY_DATE, COMPATIBILITY_FLAGS, OBJECT_BINDINGS } from "./src/node/serve/workerd-config.ts";
import { PATIENCE } from "./test/support/patience.js";
import { Sequencer } from "./test/support/sequencer.js";

// Nothing here may call out.
process.env.WRANGLER_SEND_METRICS = "false";
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";

// Every test file, and every start of the command line, is a new process that would compile the same code again.
process.env.NODE_COMPILE_CACHE ??= fileURLToPath(new URL("node_modules/.cache/compiled", import.meta.url));

const inWorkerd = cloudflareTest({
  main: "src/worker/index.ts",
  miniflare: {
    compatibilityDate: COMPATIBILITY_DATE,
    compatibilityFlags: [...COMPATIBILITY_FLAGS],
    durableObjects: Object.fromEntries(
      Object.entries(OBJECT_BINDINGS).map(([name, className]) => [name, { className, useSQLite: true }]),
    ),
    bindings: {
      PORTHOLE_DOMAIN: "preview.example.com",
      PORTHOLE_PREVIEW_SECRET: "unit-test-preview-secret",
      PORTHOLE_SESSION_SECRET: "unit-test-session-secret",
      PORTHOLE_ADMIN_TOKEN: "unit-test-admin-token",
    },
  },
});

export default defineConfig({
  test: {
    // Tests wait a good deal, so it takes this many to keep two processors busy.
    maxWorkers: 4,
    sequence: { sequencer: Sequencer },
    onConsoleLog: (line) => !line.includes('"event":"request"'),
    projects: [
      {
        plugins: [inWorkerd],
        define: await pageScriptDefinition(),
        test: {
          name: "unit",
          include: ["test/unit/*.test.js"],
          // Starting workerd and loading the Worker anew for each file would take longer than the tests do.
          isolate: false,
          setupFiles: ["test/unit/setup.js"],
          ...PATIENCE,
        },
      },
      { test: { name: "sockets", include: ["test/{conformance,system,browser}/**/*.test.js"], ...PATIENCE } },
    ],
  },
});
