// What `porthole share` tells its inspector's page. Both are built together, so none of this is a released API.
import type { InspectedRequest, Problem } from "./guest-types.ts";

export type RequestRow = Omit<InspectedRequest, "request" | "response" | "durationMs" | "curl" | "curlLacks">;

export interface Overview {
  /** All kept requests that match, with the newest first. */
  rows: RequestRow[];
  kept: number;
  dropped: number;
  problems: Problem[];
}

export interface RequestDetail extends InspectedRequest {
  isRevealed: boolean;
  /** Why it cannot be replayed, if so. */
  obstacle: string | undefined;
  /** The name to save the request's body under, if all of it is kept. */
  bodyFile: string | undefined;
}
