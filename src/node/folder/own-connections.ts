import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";

/** Node announces each socket that this process dials with. */
const CHANNEL = "net.client.socket";

/**
 * Tells this process's connections from those of anyone else on the machine, such as a browser or another user.
 * `Host` could not: any program can forge it, and a preview's host mode may make it any name.
 */
export class OwnConnections {
  readonly #dialled = new Set<Socket>();

  readonly #remember = (message: unknown): void => {
    const { socket } = message as { socket: Socket };
    this.#dialled.add(socket);
    socket.once("close", () => this.#dialled.delete(socket));
  };

  start(): void {
    subscribe(CHANNEL, this.#remember);
  }

  stop(): void {
    unsubscribe(CHANNEL, this.#remember);
  }

  /** Whether this process holds the other end of an accepted connection. Known once a request has come on it. */
  includes(accepted: Socket): boolean {
    if (accepted.remotePort === undefined) return false;
    return [...this.#dialled].some(
      (own) =>
        own.localPort === accepted.remotePort &&
        own.localAddress === accepted.remoteAddress &&
        own.remotePort === accepted.localPort &&
        own.remoteAddress === accepted.localAddress,
    );
  }
}
