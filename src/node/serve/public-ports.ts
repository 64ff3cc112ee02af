import net from "node:net";
import { addressOf, clientKey } from "../../core/access/network.ts";
import { addToCount } from "../../core/counts.ts";
import type { PortRange } from "../../core/settings/settings.ts";
import { windowBudget } from "../../tunnel/window.ts";
import { cutOff, forwardTcp } from "../io/forward-tcp.ts";
import { formatHostPort, listen } from "../io/net.ts";
import { descriptors } from "./descriptors.ts";
import { localHeaders } from "./own-worker.ts";
import type { FrontedListener } from "./workerd-config.ts";

/** Anyone can open a connection, and each costs two more sockets between here and workerd. */
const MAX_PER_CLIENT = 256;
const MAX_CONNECTIONS = 8192;

/**
 * The listeners of `--tcp-ports`. All are open from the start, and the Worker decides each connection. So a
 * new preview works at once on every node, and no other program can take its port.
 */
export class PublicPorts {
  readonly #own: FrontedListener;
  readonly #servers: net.Server[] = [];
  readonly #open = new Set<net.Socket>();
  readonly #byClient = new Map<string, number>();
  readonly #budget = windowBudget();

  constructor(own: FrontedListener) {
    this.#own = own;
  }

  get connections(): number {
    return this.#open.size;
  }

  async listen(host: string, [first, last]: PortRange): Promise<void> {
    for (let port = first; port <= last; port++) {
      const server = net.createServer({
        allowHalfOpen: true,
        noDelay: true,
        keepAlive: true,
        keepAliveInitialDelay: 60_000,
      });
      this.#servers.push(server.on("connection", (socket) => this.#forward(socket, port)));
      await listen(server, { host, port });
    }
  }

  close(): void {
    for (const server of this.#servers) server.close();
    for (const socket of this.#open) cutOff(socket);
  }

  async #forward(socket: net.Socket, port: number): Promise<void> {
    socket.on("error", () => undefined);
    const clientIp = formatHostPort({ host: socket.remoteAddress ?? "", port: socket.remotePort ?? 0 });
    const client = clientKey(addressOf(clientIp));
    const isFull = this.#open.size >= MAX_CONNECTIONS || !descriptors.haveRoom();
    if (isFull || (this.#byClient.get(client) ?? 0) >= MAX_PER_CLIENT) return cutOff(socket);
    const uncount = descriptors.countConnection();
    this.#open.add(socket);
    addToCount(this.#byClient, client, 1);
    const headers = localHeaders(this.#own, { call: "tcp", port, clientIp });
    const url = `http://${formatHostPort(this.#own)}/`;
    // A refusal is in the Worker's log. The client can be told nothing: it speaks some other protocol.
    await forwardTcp(socket, { url, headers, budget: this.#budget, direct: true }).catch(() => undefined);
    uncount();
    this.#open.delete(socket);
    addToCount(this.#byClient, client, -1);
  }
}
