import type { AddressMap } from "./addresses.ts";
import type { Refusals } from "./refusals.ts";

/** What the gateway tells the page script. */
export interface PageOptions extends AddressMap {
  /** The visitor needs a session. */
  hasSession: boolean;
  /** The visitor was let in, and not merely served an open path. So their access can end. */
  admitted: boolean;
  /** For how long after access has ended the gateway may still admit a request. */
  staleMs: number;
  /** The sandbox wants to hear what goes wrong. */
  reports: boolean;
  /** What the document's policies refuse. The script adds those of each `<meta>` that it meets. */
  refused: Refusals;
}

/**
 * What the gateway adds to its refusal of the keep-alive path, for the page script to show. `newTab` labels a link to the
 * preview, unless it is empty. The first line is the title. Names for these would cost every document bytes.
 */
export type AccessNotice = [style: string, dismiss: string, newTab: string, ...lines: string[]];
