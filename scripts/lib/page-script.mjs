import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { minify } from "terser";

const source = (name) => fileURLToPath(new URL(`../../src/browser/${name}`, import.meta.url));

async function bundle(entry, options) {
  const { outputFiles } = await build({
    entryPoints: [source(entry)],
    bundle: true,
    minify: true,
    format: "esm",
    target: ["es2022", "safari16"],
    write: false,
    ...options,
  });
  return outputFiles[0].text.trim();
}

/** The `define` that puts the page script into the Worker, as the body of a function, and the script of its own pages. */
export async function pageScriptDefinition() {
  // Every document carries it, which is worth a second minifier.
  const bundled = await bundle("index.ts", {
    inject: [source("globals.ts")],
    mangleProps: /^(?:translated|byScript|before|after|held|closer)$/,
  });
  // Without `conditionals` and `sequences` the code is longer, but compresses better.
  const compress = { passes: 3, unsafe_arrows: true, conditionals: false, sequences: false };
  const { code } = await minify(bundled, { ecma: 2020, module: true, compress });
  const ofOwnPages = await bundle("pages/index.ts", { format: "iife" });
  return { PAGE_SCRIPT: JSON.stringify(code), VISITOR_PAGE_SCRIPT: JSON.stringify(ofOwnPages) };
}

/** Likewise the inspector's script, for the command line. */
export async function inspectorScriptDefinition() {
  return { INSPECTOR_SCRIPT: JSON.stringify(await bundle("inspector/index.ts")) };
}
