// The runtime undoes gzip and Brotli as a fetched body is read. That is the one decoder here that keeps to its
// reader's pace: the web's streams and `node:zlib` both expand a whole chunk at once, be it to a gigabyte.
// biome-ignore lint/style/noRestrictedImports: workerd has this one of Node's modules
import * as zlib from "node:zlib";
import { STORABLE_HEADER } from "../../core/http/caching.ts";
import type { Coding } from "../../core/http/codings.ts";
import { bodyOf, chunksOf } from "./bodies.ts";
import type { Send } from "./outbound.ts";
import { UNDO_HEADER } from "./tunnel-call.ts";

type Chunks = AsyncIterable<Uint8Array>;

/** More than any one slice can become, so that a coder never waits for its reader. */
const readableHighWaterMark = 2 * 1024 * 1024;

export function canDecode(coding: string): boolean {
  return /^(?:br|gzip|deflate|identity)$/.test(coding);
}

/** The plain bytes of a body that was not fetched `raw`. It takes the same slips as a browser does. */
export function decoded(body: ReadableStream, coding: string): Chunks {
  if (coding === "deflate") return inflate(chunksOf(body));
  return coding === "gzip" ? despiteBadEnding(chunksOf(body)) : chunksOf(body);
}

/** Such as a newline after the trailer. A connection that breaks off is another kind of error. */
async function* despiteBadEnding(chunks: Chunks): Chunks {
  let begun = false;
  try {
    for await (const chunk of chunks) {
      begun = true;
      yield chunk;
    }
  } catch (error) {
    if (!begun || !String(error).startsWith("TypeError: Gzip")) throw error;
  }
}

/** Deflate expands a thousandfold at most, so small slices bound it. */
async function* inflate(chunks: Chunks): Chunks {
  const iterator = chunks[Symbol.asyncIterator]();
  const { done, value: first } = await iterator.next();
  if (done) return;
  const all = (async function* (): Chunks {
    yield first;
    yield* { [Symbol.asyncIterator]: () => iterator };
  })();
  // Browsers also take it without zlib's wrapper, whose first byte names the method, and without its checksum.
  const create = ((first[0] ?? 0) & 0x0f) === 8 ? zlib.createInflate : zlib.createInflateRaw;
  yield* through(all, create({ readableHighWaterMark, finishFlush: zlib.constants.Z_SYNC_FLUSH }), 1024);
}

/** Each chunk is flushed, which the web's streams cannot do, so that a stream still arrives as it is written. */
export function encode(chunks: Chunks, coding: Coding): Chunks {
  const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_LGWIN, BROTLI_OPERATION_FLUSH, Z_SYNC_FLUSH } = zlib.constants;
  const params = { [BROTLI_PARAM_QUALITY]: 3, [BROTLI_PARAM_LGWIN]: 17 };
  const coder =
    coding === "br"
      ? zlib.createBrotliCompress({ readableHighWaterMark, params, flush: BROTLI_OPERATION_FLUSH })
      : zlib.createGzip({ readableHighWaterMark, flush: Z_SYNC_FLUSH });
  return through(chunks, coder, 256 * 1024);
}

async function* through(chunks: Chunks, coder: zlib.Coder, slice: number): Chunks {
  let fail: ((error: Error) => void) | undefined;
  coder.on("error", (error) => fail?.(error));
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += slice) {
        await new Promise<void>((resolve, reject) => {
          fail = reject;
          coder.write(chunk.subarray(at, at + slice), (error) => (error ? reject(error) : resolve()));
        });
        for (let out = coder.read(); out; out = coder.read()) yield out;
      }
    }
    coder.end();
    yield* coder;
  } finally {
    coder.destroy();
  }
}

/** Undoes the connector's compression, for a visitor who does not accept it. */
export function withoutTunnelCoding(send: Send): Send {
  return async (outbound) => {
    const response = await send({ ...outbound, raw: false });
    const length = response.headers.get(UNDO_HEADER);
    if (length === null) return passOnUnread(response);
    const headers = new Headers(response.headers);
    for (const name of [UNDO_HEADER, "content-encoding", "content-length"]) headers.delete(name);
    if (length) headers.set("content-length", length);
    return new Response(response.body && bodyOf(chunksOf(response.body), length), { status: response.status, headers });
  };
}

/** For a response that was not fetched `raw`. If it is coded, reading would change its bytes, so the cache must not. */
export function passOnUnread(response: Response): Response {
  if (!response.headers.has("content-encoding")) return response;
  const copy = new Response(response.body, response);
  copy.headers.delete(STORABLE_HEADER);
  return copy;
}
