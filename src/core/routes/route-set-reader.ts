import { joinBytes } from "../bytes.ts";
import { PortholeError } from "../errors.ts";

export const MAX_SYNC_BYTES: number = 32 * 1024 * 1024;
const MAX_SYNC_ENTRIES = 200_000;
/** Parsed at once, a large set takes four times its size, and the table for seconds. */
const BATCH = { entries: 500, bytes: 256 * 1024 };

const QUOTE = '"'.charCodeAt(0);
const BACKSLASH = "\\".charCodeAt(0);
const COMMA = ",".charCodeAt(0);
const OPEN_ARRAY = "[".charCodeAt(0);
const CLOSE_ARRAY = "]".charCodeAt(0);
const OPEN_OBJECT = "{".charCodeAt(0);
const CLOSE_OBJECT = "}".charCodeAt(0);
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false });

/** The entries of one array, as runs of JSON with the brackets and the commas between the runs left out. */
interface Batches {
  runs: Uint8Array[];
  entries: number;
}

/**
 * Cuts a route set into batches as it arrives, in either wire form: a bare array, or an object with `routes`.
 * It only counts brackets. `JSON.parse` judges each batch, and what is left around the arrays.
 */
export class RouteSetReader {
  /** The body with a number in place of each outermost array's entries. */
  readonly #outline: Uint8Array[] = [];
  readonly #arrays: Batches[] = [];
  #open: { depth: number; pieces: Uint8Array[]; bytes: number; entries: number } | undefined;
  #depth = 0;
  #inString = false;
  #escaped = false;

  write(chunk: Uint8Array): void {
    let from = 0;
    for (let at = this.#nextMark(chunk, 0); at < chunk.length; at = this.#nextMark(chunk, at + 1)) {
      const byte = chunk[at];
      if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        if (++this.#depth > 2 || byte === OPEN_OBJECT || this.#open || this.#arrays.length === 64) continue;
        this.#outline.push(chunk.slice(from, at + 1), new TextEncoder().encode(String(this.#arrays.length)));
        this.#arrays.push({ runs: [], entries: 0 });
        this.#open = { depth: this.#depth, pieces: [], bytes: 0, entries: 0 };
        from = at + 1;
      } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        if (this.#depth-- !== this.#open?.depth) continue;
        this.#endRun(chunk.slice(from, at), 1);
        this.#open = undefined;
        from = at;
      } else if (this.#depth === this.#open?.depth) {
        if (++this.#open.entries < BATCH.entries && this.#open.bytes + at - from < BATCH.bytes) continue;
        this.#endRun(chunk.slice(from, at), 0);
        from = at + 1;
      }
    }
    (this.#open?.pieces ?? this.#outline).push(chunk.slice(from));
    if (this.#open) this.#open.bytes += chunk.length - from;
  }

  /** The set's entries, a batch at a time. Each is freed as it is given, and a malformed one throws then. */
  *end(): Generator<unknown[]> {
    let body = parse(decode(joinBytes(this.#outline.splice(0))));
    if (typeof body === "object" && body !== null && !Array.isArray(body)) {
      body = Object.entries(body).findLast(([key]) => key.toLowerCase() === "routes")?.[1];
      if (body === null) return;
    }
    const routes = Array.isArray(body) ? this.#arrays[body[0]] : undefined;
    if (!routes) throw new PortholeError("bad_request", 'The body must be an array of routes, or {"routes": [...]}.');
    if (routes.entries > MAX_SYNC_ENTRIES)
      throw new PortholeError("too_large", `A route set holds at most ${MAX_SYNC_ENTRIES} entries.`);
    for (const array of this.#arrays) {
      const several = array.runs.length > 1;
      for (let run = array.runs.shift(); run; run = array.runs.shift()) {
        const entries = parse(`[${decode(run)}]`) as unknown[];
        if (several && entries.length === 0) throw notJson();
        if (array === routes) yield entries;
      }
    }
  }

  /**
   * Finds the next bracket or comma outside a string, or else the chunk's end.
   * Every byte passes here, and V8 keeps a loop optimised only while no rare branch is part of it.
   */
  #nextMark(chunk: Uint8Array, from: number): number {
    let inString = this.#inString;
    let escaped = this.#escaped;
    let at = from;
    for (; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (escaped) escaped = false;
      else if (byte === QUOTE) inString = !inString;
      else if (inString) escaped = byte === BACKSLASH;
      else if (isMark(byte)) break;
    }
    this.#inString = inString;
    this.#escaped = escaped;
    return at;
  }

  #endRun(last: Uint8Array, uncounted: number): void {
    const open = this.#open;
    const array = this.#arrays.at(-1);
    if (!open || !array) return;
    array.runs.push(joinBytes([...open.pieces, last]));
    array.entries += open.entries + uncounted;
    Object.assign(open, { pieces: [], bytes: 0, entries: 0 });
  }
}

function isMark(byte: number): boolean {
  return byte === COMMA || byte === OPEN_OBJECT || byte === CLOSE_OBJECT || byte === OPEN_ARRAY || byte === CLOSE_ARRAY;
}

function decode(bytes: Uint8Array): string {
  try {
    return decoder.decode(bytes);
  } catch {
    throw new PortholeError("bad_request", "The body is not UTF-8 text.");
  }
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw notJson();
  }
}

/** The parser's own message quotes the text, which holds tokens. */
function notJson(): PortholeError {
  return new PortholeError("bad_request", "The body is not valid JSON.");
}
