// Reads what workerd writes, and nothing looser: https://www.rfc-editor.org/rfc/rfc9112
import type { HeaderPairs } from "../../../core/http/header-map.ts";
import { MAX_HEADER_BYTES } from "../../io/net.ts";
import { framingOf } from "./framing.ts";

export interface ResponseHead {
  status: number;
  headers: HeaderPairs;
}

export interface ResponseSink {
  /** `isOpenEnded` says that the body has no length and has not begun, as with a stream of events. */
  head(head: ResponseHead, isOpenEnded: boolean): void;
  data(bytes: Buffer): void;
  /** The last bytes come with the end, so that a small response can go on in one write. */
  end(last: Buffer): void;
}

export class HeadTooLarge extends Error {}

const STATUS_LINE = /^HTTP\/1\.1 (101|[2-9]\d\d) [^\r\n]*/;
const FIELD_LINE = /\r\n([\w!#$%&'*+.^`|~-]+):[ \t]*([^\r\n]*[^\r\n \t])?[ \t]*/y;
const NOTHING = Buffer.alloc(0);
const LINE_END = Buffer.from("\r\n");
const HEAD_END = Buffer.from("\r\n\r\n");

type Part = "head" | "body" | "chunk size" | "chunk" | "chunk end" | "last line" | "nothing";

/** Reads one response. After a 101, the rest of the connection is not HTTP, and is given as the last bytes. */
export class ResponseReader {
  /** Whether the response is complete, and another may follow it on its connection. */
  leavesConnectionClean = false;
  readonly #method: string;
  readonly #sink: ResponseSink;
  #expected: Part = "head";
  /** The start of a head or a line whose end has not arrived. */
  #unfinished: Buffer = NOTHING;
  /** What is still to come of the body, or of the chunk. */
  #remaining = 0;
  #closes = false;

  constructor(method: string, sink: ResponseSink) {
    this.#method = method;
    this.#sink = sink;
  }

  /** Throws at anything malformed, after which the connection has to be dropped. */
  read(arrived: Buffer): void {
    let bytes = this.#unfinished.length > 0 ? Buffer.concat([this.#unfinished, arrived]) : arrived;
    this.#unfinished = NOTHING;
    while (bytes.length > 0) {
      if (this.#expected === "nothing") throw new Error("Bytes follow the response.");
      bytes = this.#remaining > 0 ? this.#readData(bytes) : this.#readText(bytes);
    }
  }

  /** This and the other steps give the bytes that they leave unread. */
  #readData(bytes: Buffer): Buffer {
    const fits = bytes.length <= this.#remaining;
    const data = fits ? bytes : bytes.subarray(0, this.#remaining);
    const rest = fits ? NOTHING : bytes.subarray(this.#remaining);
    this.#remaining -= data.length;
    if (this.#remaining === 0 && this.#expected === "body") return this.#end(data, rest);
    if (this.#remaining === 0) this.#expected = "chunk end";
    this.#sink.data(data);
    return rest;
  }

  #readText(bytes: Buffer): Buffer {
    const ending = this.#expected === "head" ? HEAD_END : LINE_END;
    const length = bytes.indexOf(ending);
    if ((length < 0 ? bytes.length : length) > MAX_HEADER_BYTES) throw new HeadTooLarge();
    if (length < 0) {
      this.#unfinished = bytes;
      return NOTHING;
    }
    const text = bytes.toString("latin1", 0, length);
    const rest = bytes.subarray(length + ending.length);
    if (this.#expected === "head") return this.#beginBody(parseHead(text), rest);
    if (this.#expected === "chunk size") return this.#beginChunk(text, rest);
    if (text !== "") throw new Error("A chunk is longer than its size, or trailers follow.");
    if (this.#expected === "last line") return this.#end(NOTHING, rest);
    this.#expected = "chunk size";
    return rest;
  }

  #beginBody(head: ResponseHead, rest: Buffer): Buffer {
    const { status } = head;
    const { length, closes } = framingOf(head.headers);
    const isBodiless = this.#method === "HEAD" || status === 101 || status === 204 || status === 304;
    if (!isBodiless && length === undefined) throw new Error("The body has neither a length nor chunks.");
    this.#closes = closes || status === 101;
    this.#sink.head(head, !isBodiless && length === "chunked" && rest.length === 0);
    if (status === 101) return this.#end(rest, NOTHING);
    if (isBodiless || length === 0) return this.#end(NOTHING, rest);
    this.#expected = length === "chunked" ? "chunk size" : "body";
    if (typeof length === "number") this.#remaining = length;
    return rest;
  }

  #beginChunk(size: string, rest: Buffer): Buffer {
    if (!/^[\da-f]{1,12}$/i.test(size)) throw new Error("A chunk's size is malformed.");
    this.#remaining = Number.parseInt(size, 16);
    this.#expected = this.#remaining > 0 ? "chunk" : "last line";
    return rest;
  }

  #end(last: Buffer, rest: Buffer): Buffer {
    this.#expected = "nothing";
    this.leavesConnectionClean = !this.#closes && rest.length === 0;
    this.#sink.end(last);
    return rest;
  }
}

function parseHead(text: string): ResponseHead {
  const start = STATUS_LINE.exec(text);
  if (!start) throw new Error("The status line is malformed.");
  const headers: HeaderPairs = [];
  FIELD_LINE.lastIndex = start[0].length;
  while (FIELD_LINE.lastIndex < text.length) {
    const field = FIELD_LINE.exec(text);
    if (!field) throw new Error("A header is malformed.");
    headers.push([field[1] as string, field[2] ?? ""]);
  }
  return { status: Number(start[1]), headers };
}
