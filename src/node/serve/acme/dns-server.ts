// Carries DNS messages over UDP and TCP: https://www.rfc-editor.org/rfc/rfc1035#section-4.2
import dgram from "node:dgram";
import { once } from "node:events";
import net from "node:net";
import { networkInterfaces } from "node:os";
import { type HostPort, listen, listenError } from "../../io/net.ts";

/** More than any query needs. */
const MAX_QUERY_BYTES = 1024;
const MAX_CONNECTIONS = 64;
const CONNECTION_MS = 5000;
/** Queries that wait for the cluster's bucket at once. More are dropped, as UDP allows. */
const MAX_WAITING = 256;

export type Responder = (query: Buffer) => Promise<Buffer | undefined>;

/** Listens until the process ends. */
export async function serveDns(address: HostPort, respond: Responder, warn: (problem: string) => void): Promise<void> {
  const bounded = withinLimits(respond);
  try {
    await listenOnBoth(address, bounded);
  } catch (error) {
    if (address.host || (error as NodeJS.ErrnoException).code !== "EADDRINUSE") throw error;
    // systemd-resolved holds port 53 on 127.0.0.53, which keeps others from "every interface" but not from each.
    const results = await Promise.allSettled(ownAddresses().map((host) => listenOnBoth({ ...address, host }, bounded)));
    if (results.every(({ status }) => status === "rejected")) throw error;
    for (const result of results) if (result.status === "rejected") warn(result.reason.message);
  }
}

function withinLimits(respond: Responder): Responder {
  let waiting = 0;
  return async (query) => {
    if (query.length > MAX_QUERY_BYTES || waiting >= MAX_WAITING) return undefined;
    waiting++;
    const reply = await respond(query).catch(() => undefined);
    waiting--;
    return reply;
  };
}

function ownAddresses(): string[] {
  const all = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
  return all.filter(({ scopeid }) => !scopeid).map(({ address }) => address);
}

async function listenOnBoth(address: HostPort, respond: Responder): Promise<void> {
  const server = net.createServer({ allowHalfOpen: true }, (socket) => serveConnection(socket, respond)).unref();
  server.maxConnections = MAX_CONNECTIONS;
  await listen(server, address);
  // The TCP listener has resolved a name, and found out whether this machine has IPv6.
  const bound = server.address() as net.AddressInfo;
  const socket = dgram.createSocket(bound.family === "IPv6" ? "udp6" : "udp4").unref();
  try {
    await once(socket.bind(bound.port, bound.address), "listening");
  } catch (error) {
    server.close();
    throw listenError(address, error as Error);
  }
  socket.on("error", () => undefined);
  socket.on("message", async (query, peer) => {
    const reply = await respond(query);
    // A forged sender can have port 0, on which `send` throws.
    if (reply && peer.port > 0) socket.send(reply, peer.port, peer.address, () => undefined);
  });
}

async function serveConnection(socket: net.Socket, respond: Responder): Promise<void> {
  const deadline = setTimeout(() => socket.destroy(), CONNECTION_MS).unref();
  socket.on("error", () => undefined).on("close", () => clearTimeout(deadline));
  try {
    for await (const query of readMessages(socket)) {
      const reply = await respond(query);
      if (!reply || socket.writableNeedDrain) break;
      socket.write(Buffer.concat([Buffer.of(reply.length >> 8, reply.length), reply]));
    }
    socket.end();
  } catch {
    socket.destroy();
  }
}

/** Over TCP, each message has its length in front, in two bytes. */
async function* readMessages(socket: net.Socket): AsyncGenerator<Buffer> {
  let unread = Buffer.alloc(0);
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    unread = Buffer.concat([unread, chunk]);
    while (unread.length >= 2 && unread.length >= 2 + unread.readUInt16BE()) {
      const end = 2 + unread.readUInt16BE();
      yield unread.subarray(2, end);
      unread = unread.subarray(end);
    }
  }
}
