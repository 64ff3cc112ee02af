// The order in which test files start. On a new machine vitest goes by size, which says little about time.
import { BaseSequencer } from "vitest/node";

/** These start first, in this order, so that none is still running alone at the end. */
export const LONG = [
  "test/system/cluster/faults.test.js",
  "test/browser/comparison.test.js",
  "test/browser/sign-in-detours.test.js",
  "test/system/serve/tls-front.test.js",
  "test/system/serve/faults.test.js",
  "test/system/cache/readers.test.js",
  "test/conformance/",
];

/** These mostly wait for real timers. They are spread over the run, so that others use the processors meanwhile. */
export const WAITING = [
  "test/system/tunnel/idle.test.js",
  "test/system/cloudflare/lease-line.test.js",
  "test/system/tunnel/slow-link.test.js",
  "test/system/cluster/bucket-check.test.js",
  "test/system/tunnel/looking.test.js",
  "test/system/agents/wake.test.js",
  "test/system/cloudflare/replicas.test.js",
  "test/system/access/access-ending.test.js",
];

function among(files, paths) {
  return paths.flatMap((path) => files.filter(({ moduleId }) => moduleId.includes(`/${path}`)));
}

export class Sequencer extends BaseSequencer {
  async sort(files) {
    const sorted = await super.sort(files);
    const waiting = among(sorted, WAITING);
    const order = [...new Set([...among(sorted, LONG), ...sorted])].filter((file) => !waiting.includes(file));
    // The last quarter is left to short files.
    const step = (0.75 * sorted.length) / waiting.length;
    for (const [index, file] of waiting.entries()) order.splice(Math.floor((index + 1) * step), 0, file);
    return order;
  }
}
