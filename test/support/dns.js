import dgram from "node:dgram";
import { once } from "node:events";
import net from "node:net";
import packet from "dns-packet";
import { onTestFinished } from "vitest";
import { listenOn } from "../../scripts/lib/processes.mjs";

const REFUSED = 5;

export const question = (name, type = "TXT", more = {}) => ({ id: 7, questions: [{ name, type }], ...more });

/** Sends the messages from one socket, and gives the first reply. */
export async function askByUdp(port, ...messages) {
  const socket = dgram.createSocket("udp4");
  try {
    const reply = once(socket, "message", { signal: AbortSignal.timeout(10_000) });
    for (const message of messages)
      socket.send(Buffer.isBuffer(message) ? message : packet.encode(message), port, "127.0.0.1");
    return packet.decode((await reply)[0]);
  } finally {
    socket.close();
  }
}

export async function askByTcp(port, query) {
  const socket = net.connect(port, "127.0.0.1").end(packet.streamEncode(query));
  return packet.streamDecode(Buffer.concat(await socket.toArray()));
}

/** A port that is free for UDP and TCP. `freePort` will not do, since it locks a port by holding it for UDP. */
export async function freeDnsPort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 2000);
    const server = net.createServer();
    if (await listenOn(server, port).catch(() => false))
      return new Promise((resolve) => server.close(() => resolve(port)));
  }
}

/**
 * Stands for the public DNS. It answers from `records`, and once `delegatedTo` is set, it passes what is under
 * `_acme-challenge` to the name server on that port.
 */
export async function startResolver(records = []) {
  const socket = dgram.createSocket("udp4");
  await once(socket.bind(0, "127.0.0.1"), "listening");
  let open = true;
  onTestFinished(() => {
    open = false;
    socket.close();
  });
  const resolver = { address: `127.0.0.1:${socket.address().port}`, delegatedTo: undefined };
  async function resolve({ name, type }) {
    if (!resolver.delegatedTo || !name.includes("_acme-challenge."))
      return { answers: records.filter((record) => record.name === name && record.type === type) };
    return askByUdp(resolver.delegatedTo, question(name, type)).catch(() => ({ flags: REFUSED }));
  }
  socket.on("message", async (message, peer) => {
    const { id, questions } = packet.decode(message);
    const { answers, flags = 0 } = await resolve(questions[0]);
    const reply = { type: "response", id, questions, answers, flags: flags | packet.RECURSION_AVAILABLE };
    if (open) socket.send(packet.encode(reply), peer.port, peer.address);
  });
  return resolver;
}
