/** As much of it as the Worker uses. Workers have it from their compatibility date on. */
declare module "node:zlib" {
  export interface Coder extends AsyncIterable<Uint8Array> {
    write(chunk: Uint8Array, done: (error?: Error | null) => void): boolean;
    read(): Uint8Array | null;
    end(): void;
    destroy(): void;
    on(event: "error", listener: (error: Error) => void): this;
    removeAllListeners(event: "error"): this;
  }
  interface Options {
    readableHighWaterMark: number;
    flush?: number;
    finishFlush?: number;
    params?: Record<number, number>;
  }
  export const constants: Record<
    "BROTLI_OPERATION_FLUSH" | "BROTLI_PARAM_QUALITY" | "BROTLI_PARAM_LGWIN" | "Z_SYNC_FLUSH",
    number
  >;
  export function createBrotliCompress(options: Options): Coder;
  export function deflateRawSync(bytes: Uint8Array, options: Pick<Options, "finishFlush">): Uint8Array;
  export function brotliDecompressSync(bytes: Uint8Array, options: { maxOutputLength: number }): Uint8Array;
  export function gunzipSync(bytes: Uint8Array, options: { maxOutputLength: number }): Uint8Array;
  export function crc32(bytes: Uint8Array, soFar: number): number;
  export function createInflate(options: Options): Coder;
  export function createInflateRaw(options: Options): Coder;
}
