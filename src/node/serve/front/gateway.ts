import http from "node:http";
import net from "node:net";
import type { Duplex } from "node:stream";
import { noteBufferTraffic } from "../../io/buffer-collection.ts";
import { formatHostPort, MAX_HEADER_BYTES } from "../../io/net.ts";
import { keepReadingAfterReset } from "../../io/socket-ends.ts";
import type { FrontedListener } from "../workerd-config.ts";
import type { Visitor } from "./exchange.ts";

/** Under the five seconds for which workerd keeps an idle connection. */
const IDLE_MS = 3000;

/** workerd, as the front reaches it: over loopback, naming each visitor in a header whose name only the two know. */
export class Gateway {
  readonly #listener: FrontedListener;
  readonly #agent = new http.Agent({ keepAlive: true, timeout: IDLE_MS, maxFreeSockets: 1024, noDelay: true });

  constructor(listener: FrontedListener) {
    this.#listener = listener;
    this.#agent.createConnection = () => keepReadingAfterReset(this.#connect());
  }

  request({ method, target, headers, socket }: Visitor): http.ClientRequest {
    return http.request({
      ...{ agent: this.#agent, method, path: target, maxHeaderSize: MAX_HEADER_BYTES },
      headers: [...headers, ...this.#clientHeader(socket)],
    });
  }

  /** Hands over a connection that asks for an upgrade. Unless workerd agrees to that, it carries this one request. */
  upgrade({ method, url, rawHeaders, socket }: http.IncomingMessage, visitor: Duplex, early: Buffer): void {
    const fields = [...rawHeaders, ...this.#clientHeader(socket)].map((text, i) =>
      i % 2 ? `${text}\r\n` : `${text}: `,
    );
    const gateway = this.#connect();
    const drop = (): void => {
      visitor.destroy();
      if (!gateway.destroyed) gateway.connecting ? gateway.destroy() : gateway.resetAndDestroy();
    };
    gateway.write(`${method} ${url} HTTP/1.1\r\n${fields.join("")}\r\n`, "latin1");
    visitor.on("error", drop).on("close", () => gateway.writableEnded || drop());
    gateway.on("error", drop).pipe(visitor);
    gateway.once("data", (start: Buffer) => {
      if (!start.toString("latin1", 0, 12).endsWith(" 101")) return void visitor.resume();
      gateway.write(early);
      visitor.pipe(gateway);
      for (const end of [visitor, gateway]) end.on("data", (chunk: Buffer) => noteBufferTraffic(chunk.length));
    });
    gateway.on("close", () => visitor.end(() => visitor.destroy()));
  }

  close(): void {
    this.#agent.destroy();
  }

  #connect(): net.Socket {
    return net.connect({ host: this.#listener.host, port: this.#listener.port, noDelay: true });
  }

  /** workerd reads the first as `request.cf`, and takes the scheme from the second. */
  #clientHeader({ remoteAddress = "", remotePort = 0 }: net.Socket): string[] {
    const { secretHeader } = this.#listener;
    const clientIp = formatHostPort({ host: remoteAddress, port: remotePort });
    return [secretHeader, `{"clientIp":"${clientIp}"}`, `${secretHeader}-scheme`, "https"];
  }
}
