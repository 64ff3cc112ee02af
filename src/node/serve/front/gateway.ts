import { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { HeaderPairs } from "../../../core/http/header-map.ts";
import { formatHostPort } from "../../io/net.ts";
import { descriptors } from "../descriptors.ts";
import type { FrontedListener } from "../workerd-config.ts";
import { Connection } from "./connection.ts";
import type { Visitor } from "./proxied-request.ts";

/** Under the five seconds for which workerd keeps an idle connection. */
const IDLE_MS = 3000;
const MAX_IDLE = 1024;
/** On a direct route a connection takes twice the descriptors, so one preview must stop well short of the limit. */
const ONE_PREVIEWS_SHARE = 0.5;

/** workerd, as the front reaches it: over loopback, naming each visitor in a header whose name only the two know. */
export class Gateway {
  readonly #listener: FrontedListener;
  readonly #clientHeaders = new WeakMap<Socket, HeaderPairs>();
  /** The one that was used last comes last. */
  #idle: Connection[] = [];

  readonly #domain: string;
  /** By label: its requests and WebSockets under way. */
  readonly #underWay = new Map<string, Set<Visitor>>();

  constructor(listener: FrontedListener, domain: string) {
    this.#domain = domain;
    this.#listener = listener;
  }

  /** Whether a request can have a connection. One too many would end workerd. It counts until it closes. */
  admit(visitor: Visitor): boolean {
    const label = this.#previewOf(visitor.headers);
    if (label === undefined) return this.#idle.length > 0 || descriptors.haveRoomForApi;
    const visitors = this.#underWay.get(label) ?? new Set();
    const hasItsShare = visitors.size >= descriptors.shares.connections * ONE_PREVIEWS_SHARE;
    if (hasItsShare || !descriptors.haveRoom(this.#idle.length)) return false;
    this.#underWay.set(label, visitors.add(visitor));
    visitor.out.once("close", () => visitors.delete(visitor));
    return true;
  }

  /** An HTTP/1 response that has become a WebSocket, or was still queued, does not close with its socket. */
  #forgetClosed(): void {
    for (const [label, visitors] of this.#underWay) {
      for (const it of visitors) if (it.out instanceof ServerResponse && it.socket.destroyed) visitors.delete(it);
      if (visitors.size === 0) this.#underWay.delete(label);
    }
  }

  /** Undefined for the API, which also answers on hosts outside the domain. */
  #previewOf(headers: HeaderPairs): string | undefined {
    const authority = headers.find(([name]) => name.toLowerCase() === "host")?.[1] ?? "";
    const host = authority.toLowerCase().replace(/\.?(?::\d*)?$/, "");
    if (!host.endsWith(`.${this.#domain}`)) return undefined;
    const label = host.slice(0, -this.#domain.length - 1);
    return label === "api" ? undefined : label;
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
    this.#forgetClosed();
    const isFresh = ({ idleSince = now }: Connection): boolean => now - idleSince < IDLE_MS;
    for (const connection of this.#idle) if (!isFresh(connection)) connection.socket.destroy();
    this.#idle = this.#idle.filter(isFresh);
  }

  close(): void {
    for (const { socket } of this.#idle.splice(0)) socket.destroy();
  }
}
