// Syntax errors in JavaScript that a server passes on as it is, as Vite does with a .js file.
import { Script } from "node:vm";
import { init, parse } from "es-module-lexer";

/** A larger file is a bundler's work, and would hold up visitors' requests. */
const LARGEST = 256 * 1024;
const EXPORT_LIST = /^export\s*\{[^}]*\}/;
const DEFAULT_DECLARATION = /^export\s+default\s+((?:async\s+)?function\b\s*\*?|class\b)(\s*(?:[({]|extends\b))?/;

export interface SyntaxFault {
  message: string;
  line: number;
}

/** The code is compiled, and never run. */
export async function syntaxFaultOf(source: string, isModule: boolean): Promise<SyntaxFault | undefined> {
  const script = source.length > LARGEST ? undefined : isModule ? await asScript(source) : source;
  try {
    if (script) new Script(script, { filename: "checked" });
    return undefined;
  } catch (error) {
    const { name, message, stack = "" } = error as Error;
    const line = Number(/^checked:(\d+)/.exec(stack)?.[1]);
    // An export that the lexer has passed over is no fault of the module's.
    if (isModule && message.endsWith("'export'")) return undefined;
    return name === "SyntaxError" && line ? { message: `SyntaxError: ${message}`, line } : undefined;
  }
}

/** Node compiles a module only behind a flag. So this takes out what only a module may have, and keeps the lines. */
async function asScript(source: string): Promise<string | undefined> {
  await init();
  const edits = new Map<number, [end: number, text: string]>();
  try {
    const [imports, exports] = parse(source);
    for (const start of new Set(exports.map(({ exportStart }) => exportStart))) {
      const [written, text] = withoutExport(source.slice(start));
      edits.set(start, [start + written.length, text]);
    }
    for (const { type, importStart, importEnd } of imports) {
      if (type !== "dynamic") edits.set(importStart, [importEnd, type === "import-meta" ? "meta" : ";"]);
    }
  } catch {
    return undefined;
  }
  let script = "";
  let at = 0;
  for (const [start, [end, text]] of [...edits].sort(([a], [b]) => a - b)) {
    script += source.slice(at, start) + text + source.slice(start, end).replace(/[^\n]/g, "");
    at = end;
  }
  // The lexer passes over an empty list of exports.
  const body = (script + source.slice(at)).replace(/^#!.*|\bexport\s*\{\s*\}/g, "");
  return `(async function () {"use strict";${body}\n})`;
}

/** The start of an export statement, and what a script has in its place. */
function withoutExport(statement: string): [written: string, text: string] {
  const declaration = DEFAULT_DECLARATION.exec(statement);
  if (declaration) {
    const [written, keyword, unnamed] = declaration;
    return [written, `;${keyword} ${unnamed ? `$unnamed ${unnamed}` : ""}`.replaceAll("\n", " ")];
  }
  const [value] = /^export\s+default\b/.exec(statement) ?? [];
  return value ? [value, ";exported ="] : [EXPORT_LIST.exec(statement)?.[0] ?? "export", ";"];
}
