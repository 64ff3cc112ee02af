import { isUtf8 } from "node:buffer";
import zlib from "node:zlib";
import type { InspectedMessage } from "../../../core/api/guest-types.ts";
import { headerOf } from "../../../tunnel/protocol.ts";
import type { KeptBody } from "./byte-ring.ts";
import { MAX_DISPLAYED_BYTES, type Recording } from "./recording.ts";

const MAX_DECODED_BYTES = 1024 * 1024;

export type Body = NonNullable<InspectedMessage["body"]>;

/** A body as it was kept, and what its headers say about it. */
export interface CodedBody {
  kept: KeptBody;
  coding: string | undefined;
  type: string;
}

export function bodiesOf({ head, response, requestBody, responseBody }: Recording): [CodedBody, CodedBody] {
  const answered = response?.headers ?? [];
  return [
    {
      kept: requestBody,
      coding: headerOf(head.headers, "content-encoding"),
      type: headerOf(head.headers, "content-type") ?? "",
    },
    {
      kept: responseBody,
      coding: response?.compressed ?? headerOf(answered, "content-encoding"),
      type: headerOf(answered, "content-type") ?? "",
    },
  ];
}

export function readText({ kept, coding }: CodedBody, mostBytes: number = MAX_DISPLAYED_BYTES): Body {
  const start = kept.read();
  const decoded = decode(start, coding);
  const truncated = start.length < kept.size || (decoded?.length ?? 0) > mostBytes;
  const bytes = decoded?.subarray(0, mostBytes);
  // The cut may have gone through a character, so up to three more bytes may have to go.
  const candidates = (truncated ? [0, 1, 2, 3] : [0]).map((cut) => bytes?.subarray(0, bytes.length - cut));
  const text = candidates.find((each) => each && isUtf8(each) && !each.includes(0));
  return { text: text?.toString() ?? null, truncated };
}

/** Decompresses as much as it can of a body's start. Undefined if that is not valid in its coding. */
export function decode(start: Buffer, named = "identity"): Buffer | undefined {
  const coding = named.toLowerCase();
  if (coding === "identity") return start;
  const inflate = coding === "br" ? zlib.brotliDecompressSync : zlib.unzipSync;
  const finishFlush = coding === "br" ? zlib.constants.BROTLI_OPERATION_FLUSH : zlib.constants.Z_SYNC_FLUSH;
  try {
    return inflate(start.subarray(0, MAX_DISPLAYED_BYTES), { finishFlush, maxOutputLength: MAX_DECODED_BYTES });
  } catch {
    return undefined;
  }
}
