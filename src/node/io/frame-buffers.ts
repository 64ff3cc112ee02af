import { MAX_FRAME_BYTES } from "../../tunnel/frames.ts";

/** A megabyte, for the whole process. */
const MAX_SPARE = 8;
const spare: ArrayBufferLike[] = [];

/** Memory for a frame, not cleared. A download reuses the same few buffers, which stay in the processor's cache. */
export function takeFrameBuffer(size: number): Uint8Array {
  if (size <= MAX_FRAME_BYTES / 2) return Buffer.allocUnsafe(size);
  return new Uint8Array(spare.pop() ?? new ArrayBuffer(MAX_FRAME_BYTES), 0, size);
}

/** Only once nothing reads the frame any more. */
export function giveBackFrameBuffer(frame: Uint8Array): void {
  if (frame.length > MAX_FRAME_BYTES / 2 && spare.length < MAX_SPARE) spare.push(frame.buffer);
}
