// Nothing overtakes what a connection already has in flight. So one is kept for sockets, and the other takes bulk data.
import { hasBody, headerOf, type OpenHead } from "../../src/tunnel/protocol.ts";

/** A request body of up to this size delays nobody for long. */
const SMALL_BODY_BYTES = 16 * 1024;

/** What a connection is being used for. */
export interface Load {
  /** A ping has been unanswered for some time. */
  isSilent: boolean;
  hasBulk: boolean;
  /** Its bulk data arrives haltingly, so whatever follows that may wait long. */
  isBackedUp: boolean;
  hasWebSockets: boolean;
  hasTcp: boolean;
}

/** The best connection for a stream, out of a list with the newest first. Without a head, it is for a call. */
export function chooseLane<Lane extends { load: Load }>(lanes: Lane[], head?: OpenHead): Lane | undefined {
  const isSocket = head?.kind === "websocket";
  const faultsOf = isSocket ? faultsForSocket : head && isUpload(head) ? faultsForUpload : faultsForRequest;
  // Among equals, sockets take the oldest and all else the newest.
  let best = isSocket ? lanes.toReversed() : lanes;
  const faults = new Map(lanes.map((lane) => [lane, faultsOf(lane.load)]));
  for (let rank = 0; best.length > 1 && rank < RANKS; rank++) {
    const without = best.filter((lane) => !faults.get(lane)?.[rank]);
    if (without.length > 0) best = without;
  }
  return best[0];
}

/** What speaks against a connection, the gravest first. */
type Faults = [boolean, boolean, boolean, boolean, boolean];
const RANKS = 5;

function faultsForSocket({ isSilent, isBackedUp, hasBulk, hasWebSockets, hasTcp }: Load): Faults {
  return [isSilent, isBackedUp, hasBulk, !hasWebSockets, hasTcp];
}

function faultsForUpload({ isSilent, isBackedUp, hasBulk, hasWebSockets, hasTcp }: Load): Faults {
  return [isSilent, hasWebSockets, !isBackedUp, !hasBulk, hasTcp];
}

/** Any request may turn out to be a download, so it joins the others for as long as they move well. */
function faultsForRequest({ isSilent, isBackedUp, hasBulk, hasWebSockets, hasTcp }: Load): Faults {
  return [isSilent, isBackedUp, hasWebSockets, !hasBulk, hasTcp];
}

function isUpload({ headers }: OpenHead): boolean {
  return hasBody(headers) && !(Number(headerOf(headers, "content-length")) <= SMALL_BODY_BYTES);
}
