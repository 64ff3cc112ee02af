import { sleep } from "../../src/core/time/deadline.ts";
import { steadyNow } from "../../src/core/time/steady-clock.ts";
import { decodeJson, RECORD } from "../../src/tunnel/frames.ts";
import { CLOSE, FORKED, type OpenHead } from "../../src/tunnel/protocol.ts";
import type { Stream } from "../../src/tunnel/stream.ts";
import type { Budget } from "../../src/tunnel/window.ts";
import type { TunnelDial } from "../../src/worker/transport/tunnel-request.ts";
import { Connection } from "./connection.ts";
import { chooseLane } from "./lanes.ts";
import { WaitingLine } from "./waiting-line.ts";

/** Kept on the socket, so that it survives hibernation. */
interface Attachment extends TunnelDial {
  since: number;
  /** Its connector had just started, or been woken. */
  afterStart?: boolean;
  /** Its node of the cluster is stopping. */
  retired?: true;
  /** What its `hello` said. Unset until then, and for good if its connector is from before there were calls. */
  takesCalls?: boolean;
  hashes?: boolean;
}

type Refusal = [code: number, reason: string];

/** A connector that has been asked and says nothing for this long is gone. */
const PING_PATIENCE_MS = 10_000;
/** Whoever looks at a tunnel has its connections pinged, if they have been quiet for this long. */
const LOOK_QUIET_MS = 5000;
/** How long a look waits for the pong. A connection that is slower does not count, but is kept. */
const LOOK_PATIENCE_MS = 2000;
/** How long to wait for a pong on a connection that its connector has given up. A pong means that it was forked. */
const TWIN_PATIENCE_MS = 1000;
/** A connector sends `hello` as soon as its dial is accepted, so one that has not by now never will. */
const HELLO_PATIENCE_MS = 2000;
/** A node that has begun to stop is there for at least this long. */
const RETIRE_MS = 5000;

/** The connector's hibernatable sockets. */
export class Connections {
  readonly #ctx: DurableObjectState;
  readonly #budget: Budget;
  readonly #open = new Map<WebSocket, { connection: Connection; about: Attachment }>();
  readonly #waiting = new WaitingLine();

  constructor(ctx: DurableObjectState, budget: Budget) {
    this.#ctx = ctx;
    this.#budget = budget;
    for (const socket of ctx.getWebSockets()) {
      const about = socket.deserializeAttachment() as Attachment | null;
      if (!about || socket.readyState !== WebSocket.OPEN) continue;
      // The connector may still be sending on streams of the object's former life; these IDs miss them.
      const firstId = crypto.getRandomValues(new Uint32Array(1))[0];
      const connection = this.#track(socket, about, firstId);
      // Nothing tells when it was last heard, and it may have died while the object slept.
      connection.heardAt = -Infinity;
      connection.mux.restart();
    }
  }

  /** The live connections, newest first. */
  list(): { connection: Connection; about: Attachment }[] {
    return [...this.#open.values()]
      .filter(({ connection }) => !connection.closed)
      .sort((a, b) => b.about.since - a.about.since);
  }

  /** When the sandbox last came up, as far as its live connections tell. */
  get startedAt(): number {
    return this.list().find(({ about }) => about.afterStart)?.about.since ?? -Infinity;
  }

  /** Takes a new connection, and closes all others but the one that the dial's `keep` names. */
  async accept(socket: WebSocket, dial: TunnelDial, afterStart: boolean): Promise<void> {
    const refusal: Refusal | undefined = (await this.#hasTwin(dial))
      ? [CLOSE.replaced, FORKED]
      : this.#findRefusal(dial);
    if (refusal) {
      socket.accept();
      socket.close(...refusal);
      return;
    }
    for (const [other, { about }] of this.#open) {
      if (about.epoch < dial.epoch) this.drop(other, CLOSE.revoked, "the connector token was replaced");
      else if (about.instance !== dial.instance) this.drop(other, CLOSE.replaced, "another connector took over");
      else if (about.id !== dial.keep || about.id === dial.id) this.drop(other, CLOSE.stale, "superseded");
    }
    const about: Attachment = { ...dial, afterStart, since: steadyNow() };
    this.#ctx.acceptWebSocket(socket);
    socket.serializeAttachment(about);
    this.#track(socket, about);
    this.#waiting.admitAll();
  }

  /** The best connection for a new stream with this head. */
  pick(epoch: number, head?: OpenHead): Connection | undefined {
    this.revokeBefore(epoch, "the connector token was replaced");
    const all = this.list();
    const staying = all.filter(({ about }) => !about.retired);
    const live = (staying.length > 0 ? staying : all).map(({ connection }) => connection);
    return chooseLane(live, head);
  }

  /** Like `pick`. A request may be a download, so it joins the sockets only if the other connection is truly backed up. */
  async pickFor(epoch: number, head: OpenHead): Promise<Connection | undefined> {
    const picked = this.pick(epoch, head);
    if (head.kind === "websocket" || !picked?.load.hasWebSockets) return picked;
    const other = this.list().find(({ connection }) => connection !== picked && connection.load.isBackedUp);
    if (!other) return picked;
    await other.connection.checkBacklog();
    return this.pick(epoch, head);
  }

  /** Like `pick`, but gives a connector that is redialling some time. */
  async waitFor(epoch: number, ms: number): Promise<Connection | undefined> {
    await this.#waiting.wait(ms);
    return this.pick(epoch);
  }

  /** Whether the connector can tell that an answer's body is one that the gateway holds. */
  get hashes(): boolean {
    for (const { about } of this.#open.values()) if (about.hashes) return true;
    return false;
  }

  /** Whether what was sent on the stream's connection is long overdue. */
  isBehind(stream: Stream | undefined): boolean {
    for (const { connection } of this.#open.values())
      if (stream && connection.mux.streams.get(stream.id) === stream) return connection.pacer.isBehind;
    return false;
  }

  takesCalls(connection: Connection): boolean {
    return this.#attachmentOf(connection)?.takesCalls === true;
  }

  /** Waits while the connection is so new that its `hello` may still be on the way. */
  async awaitHello(connection: Connection): Promise<void> {
    const about = this.#attachmentOf(connection);
    if (!about) return;
    while (about.takesCalls === undefined && steadyNow() - about.since < HELLO_PATIENCE_MS) await sleep(20);
  }

  find(socket: WebSocket): Connection | undefined {
    return this.#open.get(socket)?.connection;
  }

  drop(socket: WebSocket, code: number, reason: string): void {
    this.#open.get(socket)?.connection.close(code, reason);
    this.#open.delete(socket);
    // A dead peer never finishes the close, so its socket could otherwise come back after hibernation.
    try {
      socket.serializeAttachment(null);
    } catch {
      // It is gone for good already.
    }
  }

  revokeBefore(epoch: number, reason: string): void {
    for (const [socket, { about }] of this.#open) if (about.epoch < epoch) this.drop(socket, CLOSE.revoked, reason);
  }

  /** Moves off the connections through a node that is stopping. One at a time: the connector dials another for each. */
  async retire(run: string): Promise<void> {
    for (const { about } of this.#open.values()) if (about.through === run) about.retired = true;
    for (const deadline = steadyNow() + RETIRE_MS; steadyNow() < deadline; await sleep(10)) {
      const live = [...this.#open].filter(([, { connection }]) => !connection.closed);
      const retired = live.filter(([, { about }]) => about.retired);
      if (retired.length === 0) return;
      const idle = retired.find(([, { connection }]) => connection.mux.streams.size === 0);
      if (idle && live.length > 1) this.drop(idle[0], CLOSE.stale, "this node of the gateway is stopping");
    }
  }

  /** Pings connections that have streams and have been quiet, and drops those that stay so. */
  probe(quietMs: number): void {
    const now = steadyNow();
    for (const [socket, { connection }] of this.#open) {
      if (connection.pingedAt !== undefined) {
        if (now - connection.pingedAt > PING_PATIENCE_MS) this.drop(socket, CLOSE.stale, "no answer to a ping");
      } else if (connection.mux.streams.size > 0 && now - connection.heardAt >= quietMs) {
        connection.ping();
      }
    }
  }

  /** Pings the quiet connections, with streams or without, and counts those that answer in time. */
  async countAnswering(): Promise<number> {
    const asked = this.list().map(({ connection }) => connection);
    for (const connection of asked) if (steadyNow() - connection.heardAt >= LOOK_QUIET_MS) connection.ping();
    const isLate = ({ pingedAt = Infinity }: Connection): boolean => steadyNow() - pingedAt >= LOOK_PATIENCE_MS;
    const isAwaited = (each: Connection): boolean => !each.closed && each.pingedAt !== undefined && !isLate(each);
    for (let ms = 1; asked.some(isAwaited); ms = Math.min(ms * 2, 50)) await sleep(ms);
    return this.list().filter(({ connection }) => !isLate(connection)).length;
  }

  /**
   * A sandbox that is forked with its memory has two connectors with the same `instance`. It shows when one of them
   * redials, while the connection that it has given up still answers pings.
   */
  async #hasTwin({ epoch, instance, keep, resume }: TunnelDial): Promise<boolean> {
    const givenUp = this.list()
      .filter(({ about }) => resume && about.epoch === epoch && about.instance === instance && about.id !== keep)
      .map(({ connection }) => ({ connection, ping: connection.mux.ping() }));
    if (givenUp.length === 0) return false;
    await sleep(TWIN_PATIENCE_MS);
    return givenUp.some(({ connection, ping }) => !connection.closed && connection.pacer.pongs >= ping);
  }

  #findRefusal({ epoch, instance, resume }: TunnelDial): Refusal | undefined {
    const live = this.list().map(({ about }) => about);
    if (live.some((about) => about.epoch > epoch)) return [CLOSE.revoked, "the connector token was replaced"];
    // One that comes back from a pause or a partition must not throw out its replacement.
    const succeeded = resume && live.some((about) => about.epoch === epoch && about.instance !== instance);
    return succeeded ? [CLOSE.replaced, "another connector took over"] : undefined;
  }

  #attachmentOf(connection: Connection): Attachment | undefined {
    return this.list().find((each) => each.connection === connection)?.about;
  }

  #track(socket: WebSocket, about: Attachment, firstId?: number): Connection {
    const connection = new Connection(socket, {
      budget: this.#budget,
      firstId,
      siblings: () => [...this.#open.values()].map((each) => each.connection.pacer),
      onNotice(type, payload) {
        if (type !== RECORD.hello || about.takesCalls !== undefined) return;
        const hello = decodeJson(payload);
        about.takesCalls = hello.calls === true;
        about.hashes = hello.hashes === true;
        socket.serializeAttachment(about);
      },
    });
    this.#open.set(socket, { connection, about });
    return connection;
  }
}
