// Tells whether the code behind a problem has been edited. An edit elsewhere in its file mends nothing.
import { createHash } from "node:crypto";
import { lineOf, type OwnFrame, sourceIn } from "../source-maps/index.ts";
import { inTurn, readScript } from "../source-maps/scripts.ts";
import type { Surroundings } from "./rule.ts";

const NAME = /[A-Za-z_$][\w$]*/g;
const COMMON = new Set(
  `async await catch class className console const default div document else error Error export false for from function
  if import in let new null of return span this throw true try undefined var window`.split(/\s+/),
);
const MOST_BLOCK_LINES = 40;
/** A line that is there more often than this says too little. */
const MOST_TWINS = 8;
const LARGEST_SOURCE = 512 * 1024;

type Question = (surroundings: Surroundings) => Promise<boolean>;

/** Gives a question: has the frame's line changed, or its block, or a line that uses one of its names? It keeps no source. */
export function watchFrame(frame: OwnFrame): Question {
  const { url, text, script: first } = frame;
  const place = { ...frame, text: undefined };
  const isSmall = text !== undefined && text.length <= LARGEST_SOURCE;
  const lineHash = hashOf(lineOf(text, frame.line)?.trim() ?? "");
  const before = isSmall ? fingerprintOf(text.split("\n"), frame.line - 1) : undefined;
  return watch(url, first, place, lineHash, before);
}

/** Apart from `watchFrame`, so that the question does not hold on to the source. */
function watch(url: string, first: OwnFrame["script"], place: OwnFrame, lineHash: string, before?: string): Question {
  let unchanged = first.hash;
  let checkedAt = performance.now();
  return async (surroundings) => {
    // Asking for a page may have effects, so that is done only after a visitor has.
    if (first.isPage && !surroundings.visits.wasLoadedSince(url, checkedAt)) return false;
    checkedAt = performance.now();
    const script = await readScript(url, surroundings);
    if (script === "gone") return !first.isPage;
    if (!script || script.hash === unchanged) return false;
    if (script.isPage !== first.isPage || !before) return !first.isPage;
    const source = await sourceIn(script, place);
    if (source === undefined) return false;
    const isEdited = await inTurn(() => {
      const lines = source.slice(0, 2 * LARGEST_SOURCE).split("\n");
      const twins = lines.flatMap((line, index) => (hashOf(line.trim()) === lineHash ? index : []));
      return !twins.slice(0, MOST_TWINS).some((index) => fingerprintOf(lines, index) === before);
    });
    if (!isEdited) unchanged = script.hash;
    return !!isEdited;
  };
}

function fingerprintOf(lines: string[], index: number): string {
  const names = new Set(lines[index]?.match(NAME)?.filter((name) => !COMMON.has(name)));
  const related = lines.filter((line) => line.match(NAME)?.some((name) => names.has(name)));
  const code = [...blockAround(lines, index), ...related].map((line) => line.trim());
  return hashOf(code.filter((line) => line && !line.startsWith("//")).join("\n"));
}

/** By indentation, with the line that opens it. A line that holds a function of its own is its own block. */
function blockAround(lines: string[], index: number): string[] {
  const depthAt = (at: number): number => (lines[at] ?? "x").search(/\S/);
  const depth = depthAt(index);
  if (depth <= 0 || /=>|\bfunction\b/.test(lines[index] ?? "")) return [];
  const isInside = (at: number): boolean =>
    Math.abs(at - index) < MOST_BLOCK_LINES && (depthAt(at) < 0 || depthAt(at) >= depth);
  let [first, last] = [index, index];
  while (isInside(first)) first--;
  while (isInside(last)) last++;
  return lines.slice(Math.max(first, 0), last);
}

function hashOf(text: string): string {
  return createHash("sha1").update(text).digest("base64");
}
