/** esbuild's options for all bundles, and for those that run on Node. */
export const SHARED = { bundle: true, format: "esm", logLevel: "warning", metafile: true };
export const FOR_NODE = {
  ...SHARED,
  platform: "node",
  target: "node20",
  mainFields: ["module", "main"],
  alias: { bufferutil: "./src/node/io/fast-mask.ts" },
  // ws asks for this only on a Node that lacks a validator of its own.
  external: ["utf-8-validate"],
};
