// The frames of a stack, as Chromium, Firefox and WebKit write them. A visitor can make up every one.
import { TEXT_LIMITS } from "../../../core/api/problem-report.ts";

/** `at name (url:1:2)`, `name@url:1:2`, or the bare `url:1` that the page script adds. */
const FRAME = /^(\s*at .*?|.*?@|)((?:https?|about|rsc|webpack-internal):\/\/[^\s/]*\/\S*?):(\d+)(?::(\d+))?(\)?)$/;
/** Packages, and what bundlers and dev servers add, by the URL of a script or the name of a source. */
const LIBRARY =
  /node_modules|_next_dist_|\/@vite\/|\/@react-refresh|\/\.vite\/|(?:\[|%5B)turbopack|^webpack\/|\/turbopack-/;

export interface Frame {
  url: string;
  /** Both count from 1. A syntax error has no column. */
  line: number;
  column: number | undefined;
  /** What stands around the place, such as the function's name. */
  before: string;
  after: string;
}

/** Each line of a stack, with its frame if it is one. */
export function linesOf(stack: string): { text: string; frame: Frame | undefined }[] {
  const lines = stack.split("\n");
  // The cut may have gone through the last line's numbers.
  const whole = stack.length < TEXT_LIMITS.stack ? lines.length : lines.length - 1;
  return lines.map((text, index) => ({ text, frame: index < whole ? frameOf(text) : undefined }));
}

function frameOf(text: string): Frame | undefined {
  const [, before = "", url, line, column, after = ""] = FRAME.exec(text) ?? [];
  if (!url || Number(line) < 1) return undefined;
  return { url, line: Number(line), column: Number(column) || undefined, before, after };
}

export function isLibrary(urlOrFile: string): boolean {
  return LIBRARY.test(urlOrFile);
}
