import { isUtf8 } from "node:buffer";
import zlib from "node:zlib";
import type { InspectedMessage, InspectedRequest } from "../../../core/api/guest-types.ts";
import { type HeaderPairs, headerOf } from "../../../tunnel/protocol.ts";
import { Masker } from "../masking.ts";
import { visible } from "../untrusted.ts";
import type { KeptBody } from "./byte-ring.ts";
import { asCurl } from "./curl.ts";
import { MAX_SHOWN_BYTES, type Recording } from "./recording.ts";

/** Of a path, or of one header's value. */
const LONGEST_SHOWN = 2000;
const MOST_HEADERS = 100;
const MAX_DECODED_BYTES = 1024 * 1024;

type Body = NonNullable<InspectedMessage["body"]>;

export function shownPath({ head }: Recording): string {
  return shown(new Masker().text(head.target));
}

/** A recording as it may be shown: masked, bounded, and with nothing hidden in its text. */
export function present(
  recording: Recording,
  { bodies, overTls }: Record<"bodies" | "overTls", boolean>,
): InspectedRequest {
  const { id, at, head, response, requestBody, responseBody, replayOf } = recording;
  const masker = new Masker();
  const [path, sent, answered] = [
    masker.text(head.target),
    ...[head, response].map((message) => masker.headers(message?.headers.slice(0, MOST_HEADERS) ?? [])),
  ] as [string, HeaderPairs, HeaderPairs];
  const bodyOf = (kept: KeptBody, coding: string | undefined): Body | undefined => {
    if (!bodies || head.kind !== "http" || kept.size === 0) return undefined;
    const { text, truncated } = readText(kept, coding);
    return { text: text && masker.text(text), truncated };
  };
  const body = bodyOf(requestBody, headerOf(head.headers, "content-encoding"));
  const answer =
    response && bodyOf(responseBody, response.compressed ?? headerOf(response.headers, "content-encoding"));
  const messageOf = (headers: HeaderPairs, { size }: KeptBody, start: Body | undefined): InspectedMessage => ({
    headers: headers.map(([name, value]) => [shown(name), shown(value)]),
    bytes: size,
    body: start && { ...start, text: start.text && visible(start.text) },
  });
  const milliseconds = (ms: number | undefined): number | null => (ms === undefined ? null : Math.round(ms * 10) / 10);
  const request = messageOf(sent, requestBody, body);
  const url = `${overTls ? "https" : "http"}://localhost:${head.to}${shown(path)}`;
  return {
    ...{ id: String(id), at: new Date(at).toISOString(), port: head.to as number, kind: head.kind },
    ...{ method: shown(head.method), path: shown(path), status: response?.status ?? null },
    error: recording.error ?? null,
    firstByteMs: milliseconds(recording.firstByteMs),
    durationMs: milliseconds(recording.durationMs),
    replayOf: replayOf === undefined ? null : String(replayOf),
    request,
    response: response ? messageOf(answered, responseBody, answer) : null,
    curl: bodies && head.kind === "http" ? asCurl(head.method, url, request.headers, body) : undefined,
  };
}

function shown(text: string): string {
  return visible(text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN)}…` : text);
}

function readText(kept: KeptBody, coding: string | undefined): Body {
  const start = kept.read();
  const decoded = decode(start, coding?.toLowerCase());
  const truncated = start.length < kept.size || (decoded?.length ?? 0) > MAX_SHOWN_BYTES;
  const bytes = decoded?.subarray(0, MAX_SHOWN_BYTES);
  // The cut may have gone through a character.
  const whole = (truncated ? [0, 1, 2, 3] : [0]).map((cut) => bytes?.subarray(0, bytes.length - cut));
  const text = whole.find((each) => each && isUtf8(each) && !each.includes(0));
  return { text: text?.toString() ?? null, truncated };
}

/** As much as the start of a compressed body gives. */
function decode(start: Buffer, coding = "identity"): Buffer | undefined {
  if (coding === "identity") return start;
  const [inflate, finishFlush] =
    coding === "br"
      ? [zlib.brotliDecompressSync, zlib.constants.BROTLI_OPERATION_FLUSH]
      : [zlib.unzipSync, zlib.constants.Z_SYNC_FLUSH];
  try {
    return inflate(start.subarray(0, MAX_SHOWN_BYTES), { finishFlush, maxOutputLength: MAX_DECODED_BYTES });
  } catch {
    return undefined;
  }
}
