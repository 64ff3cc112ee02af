import { joinBytes } from "../../core/bytes.ts";
import { PortholeError } from "../../core/errors.ts";
import { Deadline, sleep } from "../../core/time/deadline.ts";
import { withReadMemory } from "../memory/read-memory.ts";
import { StageMemory } from "../memory/stage-memory.ts";

const DISCARD_MS = 1000;
const FORM_LIMITS = { bytes: 64 * 1024, seconds: 10 };
const SMALL_READ = 16 * 1024;
const LARGE_READ = 120 * 1024;
/** For a body that is worked on. Small pieces keep small what each stage holds of one. */
export const PIECE_BYTES: number = 32 * 1024;
/** A Response copies the bytes that it is given, and holds them for as long as its reader takes. So more go in pieces. */
export const MAX_WHOLE_BYTES: number = 2 * PIECE_BYTES;

function tooLarge(limit: number): PortholeError {
  const size = limit >= 1024 * 1024 ? `${limit / 1024 / 1024} MiB` : `${limit / 1024} KiB`;
  return new PortholeError("too_large", `The body is larger than ${size}.`);
}

/** Refuses a body by its declared length, before any of it is read. */
export function checkDeclaredLength(headers: Headers, limit: number): void {
  if (Number(headers.get("content-length")) > limit) throw tooLarge(limit);
}

/** Reads a refused body for a moment. A client that is still writing would see a broken pipe, and not the 413. */
export async function discardBriefly({ body, bodyUsed }: Request): Promise<void> {
  if (!body || bodyUsed) return;
  await Promise.race([pump(body, async () => undefined).catch(() => undefined), sleep(DISCARD_MS)]);
}

/** How large a body may be, and how long it may take to arrive. */
export interface BodyLimits {
  bytes: number;
  seconds?: number;
}

/** Hands over a body's chunks, and stops reading at either limit. */
export async function readChunks(
  body: ReadableStream<Uint8Array> | null,
  { bytes, seconds }: BodyLimits,
  take: (chunk: Uint8Array) => void,
): Promise<void> {
  if (!body) return;
  const reader = body.getReader();
  let deadline: Deadline | undefined;
  const late = new Promise<never>((_, reject) => {
    const refuse = (): void =>
      reject(new PortholeError("request_timeout", `The body did not arrive within ${seconds} s.`));
    if (seconds) deadline = new Deadline(seconds * 1000, refuse);
  });
  const read = async (): Promise<void> => {
    for (let size = 0, next = await reader.read(); !next.done; next = await reader.read()) {
      size += next.value.byteLength;
      if (size > bytes) throw tooLarge(bytes);
      take(next.value);
    }
  };
  try {
    await Promise.race([read(), late]);
  } catch (error) {
    reader.cancel().catch(() => undefined);
    throw error instanceof PortholeError ? error : new PortholeError("bad_request", "The body is cut off.");
  } finally {
    deadline?.clear();
  }
}

export async function readText(body: ReadableStream<Uint8Array> | null, limits: BodyLimits): Promise<string> {
  const chunks: Uint8Array[] = [];
  await withReadMemory("tenant", (took) =>
    readChunks(body, limits, (chunk) => {
      took(chunk);
      chunks.push(chunk);
    }),
  );
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(joinBytes(chunks));
  } catch {
    throw new PortholeError("bad_request", "The body is not UTF-8 text.");
  }
}

export async function readForm(request: Request): Promise<URLSearchParams> {
  checkDeclaredLength(request.headers, FORM_LIMITS.bytes);
  return new URLSearchParams(await readText(request.body, FORM_LIMITS));
}

/** Hands each chunk of a body to `write`. The buffer is used again once `write` has resolved. */
export async function pump(body: ReadableStream, write: (chunk: Uint8Array) => Promise<unknown>): Promise<void> {
  const reader = body.getReader({ mode: "byob" });
  for (let buffer = new ArrayBuffer(SMALL_READ); ; ) {
    const { done, value } = await reader.read(new Uint8Array(buffer));
    if (done) return;
    const size = value.buffer.byteLength;
    await write(value);
    // Small bodies get a small buffer; a large one earns fewer, larger reads.
    const reusable = value.buffer.byteLength === LARGE_READ || (value.byteLength < size && value.buffer.byteLength > 0);
    buffer = reusable ? (value.buffer as ArrayBuffer) : new ArrayBuffer(LARGE_READ);
  }
}

/** A pipe that keeps a known length: the runtime ignores a Content-Length set by hand. */
export function pipeOfLength(length: string | undefined): IdentityTransformStream {
  return length && /^\d{1,15}$/.test(length) ? new FixedLengthStream(+length) : new IdentityTransformStream();
}

/** A body that takes chunks no faster than it is read. If they break off, so does the visitor's connection. */
export function bodyOf(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>, length?: string): ReadableStream {
  const { readable, writable } = pipeOfLength(length);
  const writer = writable.getWriter();
  const abort = (error: unknown): Promise<void> => writer.abort(error).catch(() => undefined);
  const memory = new StageMemory(abort);
  const run = async (): Promise<void> => {
    for await (const chunk of chunks) {
      // The pipe has a copy.
      memory.waitFor("reader", 2 * chunk.length);
      await writer.write(chunk);
      memory.waitFor("app", 0);
    }
    await writer.close();
  };
  run().catch(abort).finally(memory.release);
  return readable;
}

/**
 * A body's chunks as they arrive, in far fewer pieces than its own iterator gives. Leaving early cancels it.
 * `heldAfter` says what its decoder and its consumer hold once so many bytes have been read.
 */
export async function* chunksOf(
  body: ReadableStream,
  heldAfter: (bytes: number) => number = () => 0,
): AsyncGenerator<Uint8Array> {
  const reader = body.getReader({ mode: "byob" });
  const cancel = (): Promise<void> => reader.cancel().catch(() => undefined);
  let failure: Error | undefined;
  const memory = new StageMemory((error) => {
    failure = error;
    cancel();
  });
  try {
    for (let size = SMALL_READ, total = 0; !failure; ) {
      memory.waitFor("app", size + heldAfter(total));
      const { done, value } = await reader.read(new Uint8Array(size));
      // A cancelled read looks like the end, and a part must never pass for the whole.
      if (failure) break;
      if (done) return;
      total += value.length;
      memory.waitFor("reader", size + heldAfter(total));
      size = value.length === size ? PIECE_BYTES : SMALL_READ;
      yield value;
    }
    throw failure;
  } finally {
    memory.release();
    cancel();
  }
}

/** Views of `bytes`, none larger than `size`. */
export function* slicesOf(bytes: Uint8Array, size: number = PIECE_BYTES): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
