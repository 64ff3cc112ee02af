// Turns a stack of the code as served into one of the source.
import type { Surroundings } from "../problems/rule.ts";
import { type Frame, isLibrary, linesOf } from "./frames.ts";
import { inTurn, readScript, type Script } from "./scripts.ts";
import { fileNameOf, type Original } from "./source-map.ts";

const MOST_SCRIPTS = 6;
/** A longer line is minified, and only a column says what in it is meant. */
const LONGEST_LINE = 500;

/** A frame in the app's own code. */
export interface OwnFrame extends Original {
  url: string;
  script: Pick<Script, "hash" | "isPage">;
  /** False where the place is that in the code as served. */
  isMapped: boolean;
}

export interface MappedStack {
  stack: string;
  /** The innermost first. */
  own: OwnFrame[];
}

/** A frame that cannot be mapped stays as it is. */
export async function mapStack(stack: string, surroundings: Surroundings): Promise<MappedStack> {
  const scripts = new Map<string, Promise<Script | "gone" | undefined>>();
  const own: OwnFrame[] = [];
  const lines: string[] = [];
  for (const { text, frame } of linesOf(stack)) {
    if (frame && !isLibrary(frame.url) && !scripts.has(frame.url) && scripts.size < MOST_SCRIPTS)
      scripts.set(
        frame.url,
        readScript(frame.url, surroundings).catch(() => undefined),
      );
    const script = frame && (await scripts.get(frame.url));
    const found = frame && typeof script === "object" ? await locate(frame, script) : undefined;
    if (found?.isOwn) own.push(found);
    lines.push(frame && found?.isMapped ? frame.before + placeText(found) + frame.after : text);
  }
  return { stack: lines.join("\n"), own };
}

export function placeText({ file, line, column }: Original): string {
  return column ? `${file}:${line}:${column}` : `${file}:${line}`;
}

/** The source of a frame's file as it is in `script`. */
export async function sourceIn(script: Script, { file, isMapped }: OwnFrame): Promise<string | undefined> {
  if (!isMapped) return script.text;
  const map = await script.readMap();
  return inTurn(() => map?.textOf(file));
}

async function locate(frame: Frame, script: Script): Promise<OwnFrame | undefined> {
  const { url, column } = frame;
  const line = frame.line + script.linesBefore;
  const { hash, isPage, text } = script;
  const common = { url, script: { hash, isPage } };
  const map = await script.readMap();
  if (map) {
    if (!column && (lineOf(text, line)?.length ?? 0) > LONGEST_LINE) return undefined;
    const original = await inTurn(() => map.originalOf(line, column));
    return original && { ...original, ...common, isMapped: true };
  }
  // A fallback page answers for a script that is gone.
  if (lineOf(text, line) === undefined || (isPage && /\.[cm]?[jt]sx?(?:\?|$)/.test(url))) return undefined;
  // What the gateway adds to a page moves columns, but no line.
  const place = { file: fileNameOf(url, url), line, column: isPage ? undefined : column };
  return { ...place, ...common, text, isOwn: true, isMapped: false };
}

export function lineOf(text: string | undefined, line: number): string | undefined {
  if (text === undefined) return undefined;
  let start = 0;
  for (let count = 1; count < line; count++) {
    start = text.indexOf("\n", start) + 1;
    if (start === 0) return undefined;
  }
  const end = text.indexOf("\n", start);
  return text.slice(start, end < 0 ? undefined : end);
}
