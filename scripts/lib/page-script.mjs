import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** The `define` that puts src/browser into the Worker, as text. */
export async function pageScriptDefinition() {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("../../src/browser/index.ts", import.meta.url))],
    ...{ bundle: true, minify: true, format: "iife", target: "es2022", write: false },
  });
  return { PAGE_SCRIPT: JSON.stringify(outputFiles[0].text.trim()) };
}
