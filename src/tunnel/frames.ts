// The wire format. A frame is one binary WebSocket message; it holds one or more records:
//   type (1 byte) | flags (1) | stream ID (4, big-endian) | payload length (4, big-endian) | payload

export const MAX_FRAME_BYTES = 128 * 1024;
const HEADER_BYTES = 10;
export const MAX_PAYLOAD_BYTES: number = MAX_FRAME_BYTES - HEADER_BYTES;

export const RECORD = {
  open: 1,
  head: 2,
  data: 3,
  end: 4,
  reset: 5,
  credit: 6,
  ping: 7,
  pong: 8,
  restart: 9,
  problem: 128,
  hello: 129,
  heartbeat: 130,
} as const;
/** A later release may add types from here up; a reader that does not know one skips it. */
const FIRST_OPTIONAL_TYPE = 128;
const KNOWN_TYPES: ReadonlySet<number> = new Set(Object.values(RECORD));

/** A notice is an optional record about the whole connection. Its payload is JSON, and it gets no answer. */
export type NoticeType = typeof RECORD.problem | typeof RECORD.hello;

/** Flags of a data record that is part of a WebSocket message. */
export const FLAG = { text: 1, more: 2 } as const;

export interface WireRecord {
  type: number;
  flags: number;
  stream: number;
  payload: Uint8Array;
}

/** The peer broke the protocol. The message names how, and never quotes the peer. */
export class ProtocolError extends Error {}

export const EMPTY: Uint8Array = new Uint8Array(0);
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** Packs records, in order, into as few frames as hold them. */
export function encodeFrames(
  records: readonly WireRecord[],
  allocate: (size: number) => Uint8Array = (size) => new Uint8Array(size),
): Uint8Array[] {
  const frames: Uint8Array[] = [];
  for (let first = 0; first < records.length; ) {
    let size = sizeOf(records[first]);
    let end = first + 1;
    while (end < records.length && size + sizeOf(records[end]) <= MAX_FRAME_BYTES) {
      size += sizeOf(records[end]);
      end++;
    }

    const frame = allocate(size);
    for (let at = 0; first < end; first++) {
      const { type, flags, stream, payload } = records[first] as WireRecord;
      frame[at] = type;
      frame[at + 1] = flags;
      writeUint32(frame, at + 2, stream);
      writeUint32(frame, at + 6, payload.length);
      frame.set(payload, at + HEADER_BYTES);
      at += HEADER_BYTES + payload.length;
    }
    frames.push(frame);
  }
  return frames;
}

/** The payloads are views into the frame. */
export function decodeFrame(frame: Uint8Array): WireRecord[] {
  if (frame.length === 0) throw new ProtocolError("empty frame");
  if (frame.length > MAX_FRAME_BYTES) throw new ProtocolError("frame larger than 128 KiB");
  const records: WireRecord[] = [];
  for (let at = 0; at < frame.length; ) {
    if (at + HEADER_BYTES > frame.length) throw new ProtocolError("truncated record header");
    const type = frame[at] as number;
    const end = at + HEADER_BYTES + readUint32(frame, at + 6);
    if (end > frame.length) throw new ProtocolError("record longer than its frame");
    const known = KNOWN_TYPES.has(type);
    if (!known && type < FIRST_OPTIONAL_TYPE) throw new ProtocolError(`unknown record type ${type}`);
    if (known) {
      const payload = frame.subarray(at + HEADER_BYTES, end);
      records.push({ type, flags: frame[at + 1] as number, stream: readUint32(frame, at + 2), payload });
    }
    at = end;
  }
  return records;
}

export function encodeJson(value: object): Uint8Array {
  const payload = encoder.encode(JSON.stringify(value));
  if (payload.length > MAX_PAYLOAD_BYTES) throw new RangeError("The headers are too large for a tunnel.");
  return payload;
}

export function decodeJson(payload: Uint8Array): Record<string, unknown> {
  try {
    const value = JSON.parse(decoder.decode(payload));
    if (typeof value === "object" && value !== null) return value;
  } catch {
    // Reported below, like any other payload that is no object.
  }
  throw new ProtocolError("payload is not a JSON object");
}

export function encodeCredit(bytes: number): Uint8Array {
  const payload = new Uint8Array(4);
  writeUint32(payload, 0, bytes);
  return payload;
}

export function decodeCredit(payload: Uint8Array): number {
  if (payload.length !== 4) throw new ProtocolError("credit is not four bytes");
  return readUint32(payload, 0);
}

function sizeOf(record: WireRecord | undefined): number {
  return HEADER_BYTES + (record?.payload.length ?? 0);
}

function writeUint32(bytes: Uint8Array, at: number, value: number): void {
  for (let i = 0; i < 4; i++) bytes[at + i] = value >>> (24 - 8 * i);
}

function readUint32(bytes: Uint8Array, at: number): number {
  let value = 0;
  for (let i = 0; i < 4; i++) value = value * 256 + (bytes[at + i] as number);
  return value;
}
