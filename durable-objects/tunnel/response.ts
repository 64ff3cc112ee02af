import { joinBytes } from "../../src/core/bytes.ts";
import { headerOf, type ResponseHead, StreamReset } from "../../src/tunnel/protocol.ts";
import type { Stream } from "../../src/tunnel/stream.ts";
import { pipeOfLength } from "../../src/worker/transport/bodies.ts";
import type { AppResponse, BuildResponse } from "../../src/worker/transport/responses.ts";
import { MODULES_HEADER, type TunnelRequest, UNDO_HEADER } from "../../src/worker/transport/tunnel-request.ts";
import { headersOf } from "./compression.ts";

/** A longer list of modules might not fit beside the app's own headers. */
const MAX_MODULES_LENGTH = 32 * 1024;

/** Where a body comes from: as a rule its stream, and otherwise the cache. */
export type BodySource = Pick<Stream, "expect" | "takeIfComplete" | "read" | "onAbort">;

export interface Answer {
  head: ResponseHead;
  source: BodySource;
}

/** Rebuilds the app's response. `done` is called when the stream is no longer needed. */
export function relayResponse(
  { head, source }: Answer,
  details: TunnelRequest,
  build: BuildResponse,
  done: () => void,
): Response {
  const { status, compressed } = head;
  if (compressed && compressed !== details.head.compress) throw new StreamReset("invalid");
  const passedOn = !!compressed && !!details.compression?.accepted;
  const headers = headersOf(head, details.head, passedOn);
  const ownLength = headerOf(head.headers, "content-length");
  const respond = (body: AppResponse["body"]): Response => {
    const response = build({ status, headers, body });
    if (compressed && !passedOn) response.headers.set(UNDO_HEADER, ownLength ?? "");
    const modules = details.head.preload && head.preload && JSON.stringify(head.preload);
    if (modules && modules.length <= MAX_MODULES_LENGTH) response.headers.set(MODULES_HEADER, modules);
    return response;
  };
  const length = headerOf(headers, "content-length");
  const bodiless = details.head.method === "HEAD" || status === 204 || status === 205 || status === 304;
  const pieces = source.takeIfComplete();
  if (bodiless || pieces) {
    const body = pieces && !bodiless ? joinBytes(pieces) : null;
    if (body && length !== undefined && Number(length) !== body.length) throw new StreamReset("broken");
    done();
    return respond(body);
  }

  source.expect(ownLength);
  const { readable, writable } = pipeOfLength(length);
  const response = respond(readable);
  const writer = writable.getWriter();
  // Aborting breaks the visitor's connection, so that a part never looks like the whole.
  const abort = (): void => {
    writer.abort("The app's response was cut off.").catch(() => undefined);
    done();
  };
  source.onAbort = abort;
  copy(source, writer).then(done, abort);
  return response;
}

async function copy(source: BodySource, writer: WritableStreamDefaultWriter): Promise<void> {
  for (let chunk = await source.read(); chunk; chunk = await source.read()) await writer.write(chunk.bytes);
  await writer.close();
}
