// A network link with a delay and a bandwidth, as a TCP relay on loopback. It loses nothing, and has no slow start.
import net from "node:net";
import { listenOn } from "../lib/processes.mjs";

/** Connections take turns in pieces of this size. */
const PIECE = 16 * 1024;
/** What a connection may have waiting for the link before its sender is paused. */
const QUEUE = 128 * 1024;
/** A timer that fires late may make up for this much lost time. */
const CATCH_UP_MS = 10;

/** One direction of a link. All of its connections share its bandwidth. */
function direction(delayMs, bytesPerMs, { piece = PIECE, queue = QUEUE }) {
  const waiting = new Set();
  const inFlight = [];
  let freeAt = 0;
  let timer;
  const state = { bytes: 0, queued: 0, bytesPerMs };

  function advance() {
    const now = performance.now();
    while (waiting.size > 0 && freeAt <= now) {
      const [flow] = waiting;
      const { bytes, at } = flow.queue.shift();
      waiting.delete(flow);
      if (flow.queue.length > 0) waiting.add(flow);
      const length = bytes?.length ?? 0;
      freeAt = Math.max(freeAt, at, now - CATCH_UP_MS) + length / state.bytesPerMs;
      inFlight.push({ flow, bytes, arrival: freeAt + delayMs });
      state.bytes += length;
      state.queued -= length;
      flow.queued -= length;
      flow.regulate();
    }
    while (inFlight[0]?.arrival <= now) {
      const { flow, bytes } = inFlight.shift();
      if (bytes) flow.to.write(bytes);
      else flow.to.end();
    }
    const next = Math.min(inFlight[0]?.arrival ?? Infinity, waiting.size > 0 ? freeAt : Infinity);
    clearTimeout(timer);
    if (next < Infinity) timer = setTimeout(advance, Math.ceil(next - now));
  }

  state.carry = (from, to) => {
    const regulate = () => (flow.queued > queue || to.writableLength > 32 * QUEUE ? from.pause() : from.resume());
    const flow = { to, queue: [], queued: 0, regulate };
    const enqueue = (pieces) => {
      for (const bytes of pieces) flow.queue.push({ bytes, at: performance.now() });
      waiting.add(flow);
      advance();
    };
    from.on("data", (chunk) => {
      flow.queued += chunk.length;
      state.queued += chunk.length;
      regulate();
      enqueue(
        Array.from({ length: Math.ceil(chunk.length / piece) }, (_, i) => chunk.subarray(i * piece, (i + 1) * piece)),
      );
    });
    for (const event of ["end", "error"]) from.on(event, () => enqueue([null]));
    to.on("drain", regulate);
  };
  return state;
}

/** Listens on `port`, and leads to `target`. `roundTripMs` is also what a new connection waits. */
export async function startLink(target, { roundTripMs, megabits, ...sizes }, port = 0) {
  const [up, down] = [0, 1].map(() => direction(roundTripMs / 2, megabits * 125, sizes));
  const sockets = new Set();
  const options = { allowHalfOpen: true, noDelay: true };
  const server = net.createServer(options, (near) => {
    sockets.add(near.on("error", () => {}));
    setTimeout(() => {
      const far = net.connect({ ...options, host: "127.0.0.1", port: target });
      sockets.add(far);
      up.carry(near, far);
      down.carry(far, near);
    }, roundTripMs);
  });
  return {
    port: await listenOn(server, port),
    up,
    down,
    setMegabits(rate) {
      for (const each of [up, down]) each.bytesPerMs = rate * 125;
    },
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
