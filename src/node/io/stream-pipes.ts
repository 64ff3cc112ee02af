import type { Socket } from "node:net";
import type { Readable, Writable } from "node:stream";
import { StreamReset } from "../../tunnel/protocol.ts";
import type { Stream } from "../../tunnel/stream.ts";
import { FullRecords } from "./full-records.ts";
import { endsCleanly } from "./socket-ends.ts";

/** Sends all of `source` and then the end, pausing it without credit. Rejects if it breaks off, or is not `whole`. */
export function pipeToStream(source: Readable, stream: Stream, whole?: Promise<boolean>): Promise<void> {
  return new Promise((resolve, reject) => {
    let lastWait: Promise<void> | undefined;
    const records = new FullRecords((chunk: Buffer) => {
      const waiting = stream.write(chunk);
      if (stream.failure) return reject(stream.failure);
      if (!waiting) return;
      source.pause();
      lastWait = waiting;
      waiting.then(() => {
        if (stream.failure) reject(stream.failure);
        // A paused source may have left a second record to wait. Resuming for each would let them pile up.
        else if (waiting === lastWait) source.resume();
      });
    });
    const endIfWhole = (isWhole: boolean): void => {
      if (isWhole) resolve(stream.end());
      else reject(new StreamReset("broken"));
    };
    const end = (): void => {
      records.flush();
      if (whole) whole.then(endIfWhole, reject);
      else endIfWhole(true);
    };
    // A socket can end, or break, before anything has listened to it.
    if (source.readableEnded) return end();
    if (source.destroyed) return reject(new StreamReset("broken"));
    source.on("data", (chunk: Buffer) => records.add(chunk));
    source.on("end", end);
    source.on("error", reject).resume();
    source.on("close", () => source.readableEnded || reject(new StreamReset("broken")));
  });
}

/** Writes a stream's data to `sink` no faster than that takes it, and ends it. Rejects if either breaks off. */
export async function pipeFromStream(stream: Pick<Stream, "read">, sink: Writable): Promise<void> {
  for (let chunk = await stream.read(); chunk; chunk = await stream.read()) {
    if (sink.destroyed) throw new StreamReset("broken");
    if (!sink.write(chunk.bytes)) await drainedOrClosed(sink);
  }
  sink.end();
}

/** Joins a half-open TCP socket to a stream until both directions have ended. A break becomes a reset. */
export async function joinSocket(socket: Socket, stream: Stream): Promise<void> {
  const reset = (): void => {
    if (socket.destroyed) return;
    if (socket.writableEnded) socket.destroy();
    else socket.resetAndDestroy();
  };
  socket.on("error", () => undefined);
  const inbound = pipeFromStream(stream, socket);
  stream.onAbort = reset;
  // A peer that leaves after its last byte still has that byte delivered.
  stream.onFailure = () => inbound.then(() => socket.destroySoon(), reset);
  try {
    await Promise.all([
      inbound,
      pipeToStream(socket, stream, endsCleanly(socket)).catch((error) => stream.failure ?? Promise.reject(error)),
    ]);
  } catch (error) {
    reset();
    throw error;
  }
}

function drainedOrClosed(sink: Writable): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      sink.off("drain", done).off("close", done);
      resolve();
    };
    sink.on("drain", done).on("close", done);
  });
}
