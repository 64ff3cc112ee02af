import { LAPSE_REASONS, type Lapse } from "../../src/core/access/lease.ts";
import { sleep } from "../../src/core/time/deadline.ts";
import { FLAG } from "../../src/tunnel/frames.ts";
import {
  BudgetExhausted,
  closeArguments,
  MAX_MESSAGE_BYTES,
  MessageTooLarge,
  readMessages,
} from "../../src/tunnel/messages.ts";
import { type ResponseHead, StreamReset } from "../../src/tunnel/protocol.ts";
import type { Stream } from "../../src/tunnel/stream.ts";
import { RECORD_COST } from "../../src/tunnel/window.ts";
import { closeSocket, withoutHandshakeHeaders } from "../../src/worker/transport/relays.ts";
import type { BuildResponse } from "../../src/worker/transport/responses.ts";
import { lowerCased } from "./compression.ts";
import type { TunnelMemory } from "./memory.ts";
import type { OpenRequest } from "./open-requests.ts";

/** The app gets no more credit while this much waits to go out to the visitor. */
const SEND_BUFFER_BYTES = 256 * 1024;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });

/**
 * Joins a visitor's WebSocket to a stream. The socket is not hibernatable, on purpose: the stream's
 * state is in memory, so the object has to stay awake for as long as the socket is open.
 */
export function relayWebSocket(
  pending: OpenRequest,
  head: ResponseHead,
  memory: TunnelMemory,
  build: BuildResponse,
  done: () => void,
): Response {
  const stream = pending.stream as Stream;
  const budget = memory.messages;
  const { 0: client, 1: socket } = new WebSocketPair();
  const headers = withoutHandshakeHeaders(lowerCased(head.headers));
  const response = build({ status: 101, webSocket: client, headers });
  socket.binaryType = "arraybuffer";
  socket.accept();
  memory.sockets.set(stream, socket);

  const finish = (code?: number, reason?: string): void => {
    closeSocket(socket, code, reason);
    done();
  };
  socket.addEventListener("message", ({ data }) => {
    const bytes = typeof data === "string" ? encoder.encode(data) : new Uint8Array(data);
    const cost = bytes.length + 4 * RECORD_COST;
    // The runtime cannot pause a socket, so a visitor who outruns the app has to be cut off.
    if (bytes.length > MAX_MESSAGE_BYTES) return finish(1009, "message too large");
    if (!budget.takeAll(cost)) return finish(1013, "the app is not keeping up");
    Promise.resolve(stream.write(bytes, typeof data === "string" ? FLAG.text : 0)).then(() => budget.give(cost));
    memory.noteIntake(cost);
  });
  socket.addEventListener("close", ({ code, reason }) => {
    if (code === 1006) finish(1011);
    else stream.end({ code, reason }).then(() => finish(...closeArguments({ code, reason })));
  });
  socket.addEventListener("error", () => finish(1011));

  readMessages(stream, budget, async (message, isText) => {
    socket.send(isText ? decoder.decode(message) : message);
    for (let ms = 1; socket.bufferedAmount > SEND_BUFFER_BYTES && !stream.failure; ms = Math.min(ms * 2, 250)) {
      await sleep(ms);
    }
  }).then(
    () => finish(...closeArguments(stream.closeInfo)),
    (error) => finish(...closeFor(error, pending.lapse)),
  );
  return response;
}

function closeFor(error: unknown, lapse: Lapse = "unknown"): [code: number, reason: string] {
  const reset = error instanceof StreamReset ? error.code : undefined;
  if (error instanceof MessageTooLarge || reset === "too_large") return [1009, "message too large"];
  if (error instanceof BudgetExhausted) return [1013, "too many large messages at once"];
  if (reset === "overloaded") return [1013, "the gateway is short of memory"];
  if (reset === "revoked") return [1008, LAPSE_REASONS[lapse]];
  return [1011, "the connection to the app was lost"];
}
