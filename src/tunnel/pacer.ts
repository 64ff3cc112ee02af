import { MAX_PAYLOAD_BYTES } from "./frames.ts";

/** What may be in flight before the link has been measured, and again after a rest. */
export const INITIAL_LIMIT = 256 * 1024;
export const MIN_LIMIT = 16 * 1024;
/** The time that data may spend in queues on the way. With less, a link with jitter would not be filled. */
export const TARGET_QUEUE_MS = 150;
/** With less queueing than this, the link has room to spare. */
const EMPTY_QUEUE_MS = 20;
/** More queueing than this is no jitter. */
const LONG_QUEUE_MS = 500;
/** What crosses an empty queue takes the link so little time that this many times as much is near the target. */
const MAX_GROWTH = 8;
/** Few paths take longer, so more than this is taken for queueing. */
const MAX_SHORTEST_MS = 300;
const MIN_PIECE = 4 * 1024;
const MAX_PING_SPACING = 512 * 1024;
/** A piece takes about this long, so pieces still arrive often if the link becomes a hundred times slower. */
const PIECE_MS = 10;
/** How long a measurement of the link is believed. */
const FRESH_MS = 5000;

interface Ping {
  number: number;
  at: number;
  /** The bytes that were sent before it, and how many of those were still in flight. */
  sent: number;
  inFlight: number;
  /** Nothing was ahead of it, so it measures the bare round trip. */
  isBare: boolean;
}

/**
 * Limits what one connection has in flight, since nothing can overtake bytes that wait in a buffer on the way.
 * Pings go between the data. Each pong tells how much has arrived, and how long that was queued.
 */
export class Pacer {
  readonly #now: () => number;
  readonly #siblings: () => Iterable<Pacer>;
  readonly #unanswered: Ping[] = [];
  #limit = INITIAL_LIMIT;
  #bytesPerMs = 0;
  #sent = 0;
  #sentAtPing = 0;
  #arrived = 0;
  #pings = 0;
  #pongs = 0;
  #pongAt = -Infinity;
  #roundTripMs = Infinity;
  #roundTripAt = -Infinity;
  /** Unlike a bare round trip, this leaves out a queue on the way back. */
  #shortestMs = MAX_SHORTEST_MS;

  /** `siblings` gives the connections that share this one's link. It may include this one. */
  constructor(now: () => number, siblings: () => Iterable<Pacer> = () => []) {
    this.#now = now;
    this.#siblings = siblings;
  }

  /** The number of the last ping that was answered. */
  get pongs(): number {
    return this.#pongs;
  }

  get awaitsPong(): boolean {
    return this.#unanswered.length > 0;
  }

  /** Whether a ping has been unanswered for far longer than a round trip. */
  get isBehind(): boolean {
    const [oldest] = this.#unanswered;
    return oldest !== undefined && this.#now() - oldest.at > this.#shortestMs + LONG_QUEUE_MS;
  }

  /** How much more may be sent now. It is negative once the limit has fallen below what is in flight. */
  get room(): number {
    const room = this.#limit - (this.#sent - this.#arrived);
    // A path that has become longer looks like a queue. Only an empty connection can tell them apart.
    const isDraining = this.#limit === MIN_LIMIT && this.awaitsPong && this.#isStale(this.#roundTripAt);
    return isDraining ? Math.min(room, 0) : room;
  }

  /** The most data for one record. */
  get pieceBytes(): number {
    return Math.min(this.#pingSpacing, MAX_PAYLOAD_BYTES);
  }

  get isPingDue(): boolean {
    return this.#sent - this.#sentAtPing >= this.#pingSpacing;
  }

  /** To be called before more than a little data is sent. Gives whether a ping should lead it. */
  prepare(): boolean {
    if (this.awaitsPong) return false;
    let most = this.#isStale(this.#pongAt) ? INITIAL_LIMIT : Infinity;
    for (const sibling of this.#siblings()) most = Math.min(most, sibling.#limitForSiblings());
    if (most < this.#limit) {
      this.#limit = most;
      // No pong will come for the last bytes of earlier data, and they could fill the new limit.
      this.#arrived = this.#sent;
      this.#sentAtPing = this.#sent;
    }
    return this.#isStale(this.#roundTripAt);
  }

  noteData(bytes: number): void {
    this.#sent += bytes;
  }

  /** Gives the ping's number. */
  notePing(): number {
    const inFlight = this.#sent - this.#arrived;
    const isBare = !this.awaitsPong && !this.isPingDue;
    this.#unanswered.push({ number: ++this.#pings, at: this.#now(), sent: this.#sent, inFlight, isBare });
    this.#sentAtPing = this.#sent;
    // The answer to this ping is the new measurement, so data need not wait for it.
    if (isBare) this.#roundTripAt = this.#now();
    return this.#pings;
  }

  /** A pong answers the ping of that number and all before it. One that nobody has asked for is ignored. */
  notePong(number: number = this.#pongs + 1): void {
    if (!(number > this.#pongs && number <= this.#pings)) return;
    const answered = this.#unanswered.splice(0, number - this.#pongs);
    const ping = answered.at(-1) as Ping;
    this.#pongs = number;
    this.#pongAt = this.#now();
    this.#arrived = ping.sent;
    const tookMs = Math.max(this.#pongAt - ping.at, 1);
    this.#roundTripMs = ping.isBare ? tookMs : Math.min(this.#roundTripMs, tookMs);
    this.#shortestMs = Math.min(this.#shortestMs, tookMs);
    if (!ping.isBare) this.#adjust(ping.inFlight, tookMs);
  }

  get #pingSpacing(): number {
    const wanted = Math.max(this.#bytesPerMs * PIECE_MS, this.#limit / 16, MIN_PIECE);
    return Math.floor(Math.min(wanted, this.#limit / 4, MAX_PING_SPACING));
  }

  /** Moves the limit to what the link carries in a round trip and the target together. */
  #adjust(inFlight: number, tookMs: number): void {
    const queuedMs = tookMs - this.#roundTripMs;
    const bytesPerMs = inFlight / tookMs;
    const fitting = bytesPerMs * (this.#roundTripMs + TARGET_QUEUE_MS);
    if (queuedMs <= TARGET_QUEUE_MS) {
      // The link may not have been full, so this can only show that it carries more than was thought.
      this.#bytesPerMs = Math.max(this.#bytesPerMs, bytesPerMs);
      const most = inFlight * MAX_GROWTH;
      const hasRoomToSpare = queuedMs < EMPTY_QUEUE_MS && this.#limit > MIN_LIMIT;
      this.#limit = Math.max(this.#limit, hasRoomToSpare ? most : Math.min(fitting, most));
    } else if (inFlight > this.#limit / 2 || queuedMs > LONG_QUEUE_MS) {
      this.#bytesPerMs = bytesPerMs;
      this.#limit = Math.max(Math.min(this.#limit, fitting), MIN_LIMIT);
    }
  }

  /** A connection that is sending knows the link better than one that has rested. */
  #limitForSiblings(): number {
    if (this.#unanswered.every(({ isBare }) => isBare)) return Infinity;
    return this.isBehind ? MIN_LIMIT : this.#limit;
  }

  #isStale(at: number): boolean {
    return this.#now() - at > FRESH_MS;
  }
}
