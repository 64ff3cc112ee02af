import {
  type EncodedSourceMap,
  GREATEST_LOWER_BOUND,
  LEAST_UPPER_BOUND,
  originalPositionFor,
  type SectionedSourceMap,
  TraceMap,
} from "@jridgewell/trace-mapping";
import { MIB } from "../../../core/memory-budgets.ts";
import { isLibrary } from "./frames.ts";

/** Decoded, they take some twenty times the room, and nothing else runs meanwhile. */
const MOST_MAPPINGS = 3 * MIB;

/** A place in a file that someone has written. */
export interface Original {
  file: string;
  line: number;
  column: number | undefined;
  /** The whole file, if that is known. */
  text: string | undefined;
  isOwn: boolean;
}

interface Section {
  offset: { line: number; column: number };
  map: EncodedSourceMap;
  traced?: TraceMap;
}

/** A plain map or an index map. Only the sections that are asked about are decoded. It throws for a malformed one. */
export class SourceMap {
  readonly #sections: Section[];
  readonly #url: string;
  #decoded = 0;

  /** Relative names count from `url`. */
  constructor(json: string, url: string) {
    const parsed: EncodedSourceMap | SectionedSourceMap = JSON.parse(json.replace(/^\)\]\}'.*/, ""));
    const sections = "sections" in parsed ? parsed.sections : [{ offset: { line: 0, column: 0 }, map: parsed }];
    this.#sections = sections.map(({ offset, map }) => ({ offset, map: map as EncodedSourceMap }));
    this.#url = url;
  }

  /** Lines and columns count from 1. Without a column, it is the line's first code. */
  originalOf(line: number, column: number | undefined): Original | undefined {
    const [row, at] = [line - 1, (column ?? 1) - 1];
    const section = this.#sections.findLast(
      ({ offset }) => offset.line < row || (offset.line === row && offset.column <= at),
    );
    const traced = section && this.#decode(section);
    if (!traced) return undefined;
    const { offset, map } = section;
    const needle = { line: line - offset.line, column: offset.line === row ? at - offset.column : at };
    const found = ([GREATEST_LOWER_BOUND, LEAST_UPPER_BOUND] as const)
      .map((bias) => originalPositionFor(traced, { ...needle, bias }))
      .find(({ source }) => source !== null);
    if (!found || found.source === null) return undefined;
    const index = traced.resolvedSources.indexOf(found.source);
    const file = this.#fileOf(map, index);
    const isOwn = !isLibrary(file) && !traced.ignoreList?.includes(index);
    return { file, line: found.line, column: column && found.column + 1, text: textAt(map, index), isOwn };
  }

  textOf(file: string): string | undefined {
    for (const { map } of this.#sections) {
      const index = map.sources.findIndex((_, each) => this.#fileOf(map, each) === file);
      if (index >= 0) return textAt(map, index);
    }
    return undefined;
  }

  #decode(section: Section): TraceMap | undefined {
    if (section.traced) return section.traced;
    const { mappings } = section.map;
    if (typeof mappings !== "string" || this.#decoded + mappings.length > MOST_MAPPINGS) return undefined;
    this.#decoded += mappings.length;
    section.traced = new TraceMap(section.map);
    return section.traced;
  }

  #fileOf({ sources, sourceRoot }: EncodedSourceMap, index: number): string {
    const root = sourceRoot ? sourceRoot.replace(/\/?$/, "/") : "";
    return fileNameOf(root + sources[index], this.#url);
  }
}

function textAt({ sourcesContent }: EncodedSourceMap, index: number): string | undefined {
  const text = sourcesContent?.[index];
  return typeof text === "string" ? text : undefined;
}

/** A source's name as its author knows it: from the project's root, or from the disk's. It is only ever shown. */
export function fileNameOf(source: string, base: string): string {
  const bundled = /^(?:webpack|turbopack):\/\/[^/]*\/(?:\[project\]\/|\.\/)?([^?]*)/.exec(source);
  if (bundled) return bundled[1] as string;
  if (source.startsWith("/") || !URL.canParse(source, base)) return source;
  const { protocol, pathname } = new URL(source, base);
  const path = pathname.replace(/(?:%[\dA-F]{2})+/gi, (bytes) =>
    Buffer.from(bytes.replaceAll("%", ""), "hex").toString(),
  );
  return protocol === "file:" || path === "/" ? path : path.replace(/^\/(?:@fs(?=\/))?/, "");
}
