// What `porthole serve` asks of its own Worker. It travels as `request.cf`, in a header whose name only the two know.
import { metric } from "../prometheus.ts";

/** What a node is running out of. */
export interface Shortages {
  disk: boolean;
  descriptors: boolean;
}

export type LocalCall =
  | { call: "metrics" }
  /** Opens the route table. The answer has a body only if this release must not run on it. */
  | { call: "open" }
  /** Asks for the IDs of the Tunnel objects that are in use. */
  | { call: "tunnels" }
  | ({ call: "shortages" } & Shortages)
  /** This node of a cluster is alive. */
  | { call: "pulse" }
  /** This node of a cluster is about to stop. */
  | { call: "leave" }
  /** All that is wrong with this node now. */
  | { call: "warnings"; warnings: string[] }
  /** A connection has come in on a public port. */
  | { call: "tcp"; port: number; clientIp: string };

export const PULSE_MS = 4000;

/** The Worker's metric. `serve` gives it when the Worker cannot, since an alert on 0 would end if it were missing. */
export function tableUpMetric(isUp: boolean): string {
  return metric("table_up", "gauge", "Whether this node reaches the route table.", isUp);
}
