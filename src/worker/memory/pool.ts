import { steadyNow } from "../../core/time/steady-clock.ts";

/**
 * A request's pending work is dropped when its client leaves, and an object that is reset tells nobody. So a share
 * is never trusted to be given back: it lapses unless its holder renews it this often.
 */
export const LAPSE_MS = 8000;
const RENEW_MS = 500;

/** Memory that requests and objects of one isolate share. */
export class Pool {
  readonly size: number;
  readonly #shares = new Set<Share>();
  #used = 0;
  #sweptAt = 0;

  constructor(size: number) {
    this.size = size;
  }

  /** Negative when more is held than fits. */
  get room(): number {
    this.#sweep();
    return this.size - this.#used;
  }

  get shares(): Iterable<Share> {
    return this.#shares;
  }

  /** For `Share`. */
  note(share: Share, change: number): void {
    this.#used += change;
    if (share.bytes > 0) this.#shares.add(share);
    else this.#shares.delete(share);
    // A lapsed share that nobody sweeps away would itself be a leak.
    this.#sweep();
  }

  #sweep(): void {
    const now = steadyNow();
    if (now - this.#sweptAt < RENEW_MS) return;
    this.#sweptAt = now;
    for (const share of this.#shares) if (now - share.renewedAt > LAPSE_MS) share.hold(0);
  }
}

/** What one holder has of a pool. It refers to nothing of its holder's, so it keeps no dead request's data alive. */
export class Share {
  readonly pool: Pool;
  bytes = 0;
  renewedAt = 0;
  /** When the pool is short, a higher rank keeps its memory first. */
  rank = 0;

  constructor(pool: Pool) {
    this.pool = pool;
  }

  /** Says how much is held now, which also renews the share. */
  hold(bytes: number): void {
    const change = bytes - this.bytes;
    this.bytes = bytes;
    this.renewedAt = steadyNow();
    this.pool.note(this, change);
  }

  /** The most that its holder may keep: what higher ranks leave, shared with its own rank so that the largest lose first. */
  get allowance(): number {
    const { room, size, shares } = this.pool;
    if (room >= 0) return this.bytes + room;
    let left = size;
    const peers: number[] = [];
    for (const { rank, bytes } of shares) {
      if (rank > this.rank) left -= bytes;
      else if (rank === this.rank) peers.push(bytes);
    }
    return Math.max(fairLimit(left, peers), 0);
  }
}

/** The limit for each of `wants` under which they come to `size`, or the largest one's if they fit as they are. */
function fairLimit(size: number, wants: number[]): number {
  let left = size;
  for (const [index, bytes] of wants.sort((a, b) => a - b).entries()) {
    const equalPart = left / (wants.length - index);
    if (bytes > equalPart) return equalPart;
    left -= bytes;
  }
  return left + (wants.at(-1) ?? 0);
}

/**
 * Renews a share by a timer of the request that holds it, so the renewals end with that request however it ends.
 * `check` runs each time: only a request's own code may touch its streams. Gives what releases the share at once.
 */
export function keepRenewing(share: Share, check?: () => void): () => void {
  const timer = setInterval(() => {
    share.hold(share.bytes);
    check?.();
  }, RENEW_MS);
  return () => {
    clearInterval(timer);
    share.hold(0);
  };
}
