import { backoff } from "../../../core/time/deadline.ts";

const MINUTE_MS = 60_000;
const DAY_MS = 24 * 60 * MINUTE_MS;
const MAX_MESSAGE_LENGTH = 600;

/** For each kind of failure, the first and the longest pause after it. */
const PAUSES = {
  /** DNS does not lead to the responder. The authority was not asked, and the operator may be waiting. */
  records: [2000, MINUTE_MS],
  /** The authority, the hook or the storage did not work. */
  outage: [2000, 15 * MINUTE_MS],
  /** The authority said no. Let's Encrypt allows five failed validations an hour. */
  refusal: [10 * MINUTE_MS, 6 * 60 * MINUTE_MS],
} as const;

export type FailureKind = keyof typeof PAUSES;

export class AcmeFailure extends Error {
  readonly kind: FailureKind;
  /** The pause that the authority has asked for. */
  readonly retryAfterMs: number;

  constructor(kind: FailureKind, message: string, retryAfterMs = 0) {
    super(message);
    this.kind = kind;
    this.retryAfterMs = retryAfterMs;
  }
}

/** The attempts that have failed since the last certificate. */
export interface Failures {
  counts: Partial<Record<FailureKind, number>>;
  /** These three describe the latest. */
  kind: FailureKind;
  message: string;
  retryAt: number;
}

export function addFailure(earlier: Failures | undefined, error: Error, now: number): Failures {
  const { kind, retryAfterMs } = error instanceof AcmeFailure ? error : new AcmeFailure("outage", "");
  const count = earlier?.counts[kind] ?? 0;
  const [firstMs, longestMs] = PAUSES[kind];
  const pauseMs = Math.max(backoff(count, firstMs, longestMs), Math.min(retryAfterMs, DAY_MS));
  return {
    counts: { ...earlier?.counts, [kind]: count + 1 },
    kind,
    message: error.message.slice(0, MAX_MESSAGE_LENGTH),
    retryAt: Math.round(now + pauseMs),
  };
}

export function countFailures(failures: Failures | undefined): number {
  return Object.values(failures?.counts ?? {}).reduce((sum, count) => sum + count, 0);
}
