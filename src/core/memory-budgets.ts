// Cloudflare gives an isolate 128 MB, and one isolate can run the Worker and any number of objects. So everything
// that grows with traffic takes its limit from here, and the limits add up. docs/reference/limits.md has the same table.

export const KIB = 1024;
export const MIB: number = 1024 * KIB;

/** The tables that forget their oldest entry: how many entries each keeps, and about how many bytes one takes. */
export const TABLES = {
  /** There are three: by address, by label, and for reports of problems. */
  rateTallies: { entries: 5000, bytes: 3 * 200 },
  refusalTallies: { entries: 600, bytes: 200 },
  openedCookies: { entries: 2000, bytes: KIB },
  peerAddresses: { entries: 2000, bytes: 150 },
  parsedRanges: { entries: 5000, bytes: 200 },
  servingNodes: { entries: 1000, bytes: 200 },
  orgCounts: { entries: 5000, bytes: 200 },
  writeAllowances: { entries: 5000, bytes: 150 },
  newestAnswers: { entries: 51_199, bytes: 8 },
  tunnelIds: { entries: 2000, bytes: 250 },
  heldForFirstDial: { entries: 1000, bytes: 200 },
  checkedLeases: { entries: 500, bytes: 600 },
} as const;

/** The caches that are limited by the length of their entries as JSON. */
export const JSON_BYTES: Readonly<Record<"routes" | "signIns", number>> = { routes: MIB, signIns: MIB / 2 };
/** How many times that length an entry takes once it is parsed. */
const PARSED = 3;

/** One page of the route table's changes, on its way to a replica. */
export const CHANGES_PAGE_BYTES: number = MIB / 2;

export type BudgetName = "code" | "tables" | "changes" | "streams" | "copy" | "bodies" | "gathering";

/** The most that each may hold at once, in bytes. */
export const BUDGETS: Readonly<Record<BudgetName, number>> = {
  /** The bundle, once all of it has run. */
  code: 10 * MIB,
  tables:
    Object.values(TABLES).reduce((sum, { entries, bytes }) => sum + entries * bytes, 0) +
    PARSED * (JSON_BYTES.routes + JSON_BYTES.signIns),
  /** The page as the table's rows, as a message, and as the replica's rows. */
  changes: 3 * CHANGES_PAGE_BYTES,
  /** Tunnels' streams, relayed sockets, bodies that are read whole, and a route sync. */
  streams: 36 * MIB,
  /** Copying is synchronous, so there is one at a time. The largest is a WebSocket message, or a body that is hashed. */
  copy: 16 * MIB,
  /** Decoders, editors, coders and pipes of the bodies that the Worker works on. */
  bodies: 12 * MIB,
  /** Bodies on their way into the cache. */
  gathering: 6.5 * MIB,
};

/** What all tunnels' windows may grow by. It is only credit: what arrives on it is counted under `streams`. */
export const WINDOW_BYTES: number = 24 * MIB;
