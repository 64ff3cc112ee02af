import type { IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import zlib from "node:zlib";
import { type Coding, forbidsTransform } from "../../../core/http/codings.ts";

/** A body that fits one packet gains nothing. */
const MIN_BYTES = 1400;
/** Each holds a few megabytes for as long as its body lasts. Further streams go uncompressed. */
const MAX_COMPRESSORS = 24;
/** A larger body is compressed off the main thread, even if it has all arrived. */
const MAX_AT_ONCE_BYTES = 256 * 1024;
const SAMPLE_BYTES = 4096;
const QUALITY = 5;
const WINDOW_BITS = 20;

/** Not event streams: the gateway writes into a silent one, which it could not do if that were compressed. */
const COMPRESSIBLE = /^(?:text\/(?!event-stream)|font\/[ot]tf|[^;]*(?:json|javascript|xml|wasm|yaml))/i;

/** These describe the bytes as the app has coded them, and would be wrong for any others. */
const ABOUT_EXACT_BYTES = ["content-encoding", "content-range", "content-digest", "repr-digest", "content-md5"];

let compressors = 0;

/** Whether a response's head leaves the connector free to compress its body. */
export function mayCompress({ statusCode, headers }: IncomingMessage): boolean {
  if ([204, 205, 206, 304].includes(statusCode ?? 0)) return false;
  if (Number(headers["content-length"]) < MIN_BYTES) return false;
  if (ABOUT_EXACT_BYTES.some((name) => name in headers)) return false;
  if (forbidsTransform(headers["cache-control"])) return false;
  return COMPRESSIBLE.test(headers["content-type"] ?? "");
}

/** A body in its compressed form, whole or as a stream. Undefined when that would not pay. `start` is what has arrived. */
export function compress(response: IncomingMessage, start: Buffer, coding: Coding): Buffer | Readable | undefined {
  if (response.complete && start.length <= MAX_AT_ONCE_BYTES) {
    if (start.length < MIN_BYTES) return undefined;
    const whole = coding === "br" ? zlib.brotliCompressSync(start, brotliOptions(start.length)) : zlib.gzipSync(start);
    return whole.length < start.length * 0.9 ? whole : undefined;
  }
  // Types lie, as when a server calls every file text, so the bytes decide where there are enough of them.
  const sample = start.subarray(0, SAMPLE_BYTES);
  const pays = sample.length < MIN_BYTES || zlib.deflateRawSync(sample, { level: 1 }).length < sample.length * 0.9;
  return pays && compressors < MAX_COMPRESSORS ? compressAsItArrives(response, coding) : undefined;
}

function compressAsItArrives(response: IncomingMessage, coding: Coding): Readable {
  const chunkSize = 64 * 1024;
  // Each write is flushed, so that a stream still arrives as it is written.
  const compressor =
    coding === "br"
      ? zlib.createBrotliCompress({
          ...brotliOptions(Number(response.headers["content-length"])),
          chunkSize,
          flush: zlib.constants.BROTLI_OPERATION_FLUSH,
        })
      : zlib.createGzip({ level: 4, chunkSize, flush: zlib.constants.Z_SYNC_FLUSH });
  compressors++;
  compressor.once("close", () => compressors--);
  response.once("close", () => response.readableEnded || compressor.destroy());
  return response.on("error", () => compressor.destroy()).pipe(compressor);
}

function brotliOptions(size: number): zlib.BrotliOptions {
  const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_LGWIN } = zlib.constants;
  // A small body is quicker with a small window, since less memory has to be cleared.
  const bits = size > 0 ? Math.min(Math.max(Math.ceil(Math.log2(size)) + 1, 16), WINDOW_BITS) : WINDOW_BITS;
  return { params: { [BROTLI_PARAM_QUALITY]: QUALITY, [BROTLI_PARAM_LGWIN]: bits } };
}
