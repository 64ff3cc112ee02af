import { joinBytes } from "../../src/tunnel/messages.ts";
import { type HeaderPairs, headerOf, type ResponseHead, StreamReset } from "../../src/tunnel/protocol.ts";
import type { Stream } from "../../src/tunnel/stream.ts";
import { pipeOfLength } from "../../src/worker/transport/bodies.ts";
import type { AppResponse, BuildResponse } from "../../src/worker/transport/responses.ts";

export function lowerCased(pairs: HeaderPairs): HeaderPairs {
  return pairs.map(([name, value]) => [name.toLowerCase(), value]);
}

/** Rebuilds the app's response from a stream. `done` is called when the stream is no longer needed. */
export function relayResponse(
  stream: Stream,
  head: ResponseHead,
  method: string,
  build: BuildResponse,
  done: () => void,
): Response {
  const respond = (body: AppResponse["body"]): Response =>
    build({ status: head.status, headers: lowerCased(head.headers), body, encodeBody: "manual" });
  const length = headerOf(head.headers, "content-length");
  const bodiless = method === "HEAD" || head.status === 204 || head.status === 205 || head.status === 304;
  const pieces = stream.takeIfComplete();
  if (bodiless || pieces) {
    const body = pieces && !bodiless ? joinBytes(pieces) : null;
    if (body && length !== undefined && Number(length) !== body.length) throw new StreamReset("broken");
    done();
    return respond(body);
  }

  const { readable, writable } = pipeOfLength(length);
  const response = respond(readable);
  const writer = writable.getWriter();
  // Aborting breaks the visitor's connection, so that a part never looks like the whole.
  const abort = (): void => {
    writer.abort("The app's response was cut off.").catch(() => undefined);
    done();
  };
  stream.onAbort = abort;
  copy(stream, writer).then(done, abort);
  return response;
}

async function copy(stream: Stream, writer: WritableStreamDefaultWriter): Promise<void> {
  for (let chunk = await stream.read(); chunk; chunk = await stream.read()) await writer.write(chunk.bytes);
  await writer.close();
}
