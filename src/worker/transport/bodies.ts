import { PortholeError } from "../../core/errors.ts";
import { sleep } from "../../core/time/deadline.ts";
import { joinBytes } from "../../tunnel/messages.ts";

const DISCARD_MS = 1000;
const MAX_FORM_BYTES = 64 * 1024;
const SMALL_READ = 16 * 1024;
const LARGE_READ = 120 * 1024;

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

/** Reads UTF-8 text, and stops reading at the limit. */
export async function readText(body: ReadableStream<Uint8Array> | null, limit: number): Promise<string> {
  if (!body) return "";
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of body) {
      size += chunk.byteLength;
      if (size > limit) throw tooLarge(limit);
      chunks.push(chunk);
    }
    // In one piece, ASCII takes a byte a character; decoded as a stream, it takes two, and then a copy.
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(joinBytes(chunks.splice(0)));
  } catch (error) {
    if (error instanceof PortholeError) throw error;
    throw new PortholeError("bad_request", "The body is cut off, or is not UTF-8 text.");
  }
}

export async function readForm(request: Request): Promise<URLSearchParams> {
  checkDeclaredLength(request.headers, MAX_FORM_BYTES);
  return new URLSearchParams(await readText(request.body, MAX_FORM_BYTES));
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
export function bodyOf(chunks: AsyncIterable<Uint8Array>, length?: string): ReadableStream {
  const { readable, writable } = pipeOfLength(length);
  const writer = writable.getWriter();
  const run = async (): Promise<void> => {
    for await (const chunk of chunks) await writer.write(chunk);
    await writer.close();
  };
  run().catch((error) => writer.abort(error).catch(() => undefined));
  return readable;
}

/** A body's chunks as they arrive, in far fewer pieces than its own iterator gives. Leaving early cancels it. */
export async function* chunksOf(body: ReadableStream): AsyncGenerator<Uint8Array> {
  const reader = body.getReader({ mode: "byob" });
  try {
    for (let size = SMALL_READ; ; ) {
      const { done, value } = await reader.read(new Uint8Array(size));
      if (done) return;
      size = value.length === size ? LARGE_READ : SMALL_READ;
      yield value;
    }
  } finally {
    reader.cancel().catch(() => undefined);
  }
}
