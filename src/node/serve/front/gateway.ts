import type { Socket } from "node:net";
import type { HeaderPairs } from "../../../core/http/header-map.ts";
import { formatHostPort } from "../../io/net.ts";
import { descriptors } from "../descriptors.ts";
import type { FrontedListener } from "../workerd-config.ts";
import { Connection } from "./connection.ts";

/** Under the five seconds for which workerd keeps an idle connection. */
const IDLE_MS = 3000;
const MAX_IDLE = 1024;

/** workerd, as the front reaches it: over loopback, naming each visitor in a header whose name only the two know. */
export class Gateway {
  readonly #listener: FrontedListener;
  readonly #clientHeaders = new WeakMap<Socket, HeaderPairs>();
  /** The one that was used last comes last. */
  #idle: Connection[] = [];

  constructor(listener: FrontedListener) {
    this.#listener = listener;
  }

  /** Whether a request can have a connection. One too many would end workerd. */
  get hasRoom(): boolean {
    return this.#idle.length > 0 || descriptors.haveRoom;
  }

  /** workerd reads the first as `request.cf`, and takes the scheme from the second. */
  clientHeaders(visitor: Socket): HeaderPairs {
    const known = this.#clientHeaders.get(visitor);
    if (known) return known;
    const { secretHeader } = this.#listener;
    const clientIp = formatHostPort({ host: visitor.remoteAddress ?? "", port: visitor.remotePort ?? 0 });
    const headers: HeaderPairs = [
      [secretHeader, `{"clientIp":"${clientIp}"}`],
      [`${secretHeader}-scheme`, "https"],
    ];
    this.#clientHeaders.set(visitor, headers);
    return headers;
  }

  /** An idle connection, or else a new one. */
  readonly take = (): Connection => {
    for (let connection = this.#idle.pop(); connection; connection = this.#idle.pop()) {
      if (connection.socket.writable) return connection;
    }
    return this.connect();
  };

  readonly connect = (): Connection => {
    const connection = new Connection(this.#listener);
    connection.socket.once("close", descriptors.countConnection());
    return connection;
  };

  /** Only for a connection whose request and response are both complete. */
  giveBack(connection: Connection): void {
    connection.user = undefined;
    connection.idleSince = performance.now();
    if (connection.socket.isPaused()) connection.socket.resume();
    if (this.#idle.length < MAX_IDLE) this.#idle.push(connection);
    else connection.reset();
  }

  /** Closes the connections that have been idle too long by `now`. */
  sweep(now: number): void {
    const isFresh = ({ idleSince = now }: Connection): boolean => now - idleSince < IDLE_MS;
    for (const connection of this.#idle) if (!isFresh(connection)) connection.socket.destroy();
    this.#idle = this.#idle.filter(isFresh);
  }

  close(): void {
    for (const { socket } of this.#idle.splice(0)) socket.destroy();
  }
}
