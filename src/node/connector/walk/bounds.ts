import { MIB } from "../../../core/memory-budgets.ts";

/** What ends a walk, whatever the app answers. */
export interface WalkBounds {
  /** Requests, redirects included. */
  files: number;
  /** How many imports lie between the document and a file. */
  depth: number;
  /** In a row. */
  redirects: number;
  /** The gateway keeps no larger body. */
  fileBytes: number;
  /** A larger file is not searched for further ones, since that would hold up visitors' requests. */
  searchedBytes: number;
  totalBytes: number;
  /** A dev server compiles a page when it is first asked for it. */
  fileMs: number;
  totalMs: number;
  /** Requests at once. */
  concurrency: number;
}

export const WALK_BOUNDS: WalkBounds = {
  files: 1000,
  depth: 32,
  redirects: 5,
  fileBytes: 16 * MIB,
  searchedBytes: 2 * MIB,
  totalBytes: 64 * MIB,
  fileMs: 60_000,
  totalMs: 120_000,
  concurrency: 4,
};
