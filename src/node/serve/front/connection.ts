import net from "node:net";
import type { HostPort } from "../../io/net.ts";
import { keepReadingAfterReset } from "../../io/socket-ends.ts";

/** Whoever has a connection for the moment. */
export interface ConnectionUser {
  received(bytes: Buffer): void;
  /** The connection has room for writes again. */
  drained(): void;
  /** The connection is over. There is no error if workerd has closed it in good order. */
  closed(error: NodeJS.ErrnoException | undefined): void;
}

/** The most for one read or write. With Node's own 64 KiB, a download takes more calls into the kernel. */
const BATCH_BYTES = 256 * 1024;
/** Every read is copied out at once, so all connections can share this. */
const READ_BUFFER = Buffer.allocUnsafeSlow(BATCH_BYTES);

/** A connection to workerd. Its listeners are set once, so that passing it to another user costs nothing. */
export class Connection {
  readonly socket: net.Socket;
  user: ConnectionUser | undefined;
  /** When it last went back to the pool. Undefined while it is new. */
  idleSince: number | undefined;

  constructor({ host, port }: HostPort) {
    const onread = { buffer: READ_BUFFER, callback: (length: number) => this.#receive(length) };
    const options = { host, port, noDelay: true, onread, writableHighWaterMark: BATCH_BYTES };
    this.socket = keepReadingAfterReset(net.connect(options))
      .on("drain", () => this.user?.drained())
      .on("end", () => this.#close(undefined))
      .on("error", (error) => this.#close(error));
  }

  /** Ends it, without a word to its user. */
  reset(): void {
    const { socket } = this;
    this.user = undefined;
    // workerd notices a reset at once, and a plain close only when it next writes.
    if (socket.writable && !socket.connecting) socket.resetAndDestroy();
    else socket.destroy();
  }

  #receive(length: number): true {
    if (this.user) this.user.received(Buffer.from(READ_BUFFER.subarray(0, length)));
    else this.reset();
    return true;
  }

  #close(error: Error | undefined): void {
    const { user } = this;
    this.user = undefined;
    this.socket.destroy();
    user?.closed(error);
  }
}
