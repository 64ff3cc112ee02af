// What `porthole serve` asks of its own Worker. It travels as `request.cf`, in a header whose name only the two know.

export type LocalCall =
  | { call: "metrics" }
  /** This node of a cluster is alive. */
  | { call: "pulse" }
  /** This node of a cluster is about to stop. */
  | { call: "leave" }
  /** All that is wrong with this node now. */
  | { call: "warnings"; warnings: string[] }
  /** A connection has come in on a public port. */
  | { call: "tcp"; port: number; clientIp: string };

export const PULSE_MS = 4000;
