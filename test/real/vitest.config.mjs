// The tests against real servers, which `npm run test:real` installs. They are apart, since `npm test` needs only Node and npm.
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { PATIENCE } from "../support/patience.js";

export default defineConfig({
  root: fileURLToPath(new URL("../..", import.meta.url)),
  test: { include: ["test/real/**/*.test.js"], maxWorkers: 4, ...PATIENCE },
});
