import type { Writable } from "node:stream";
import type { HeaderPairs } from "../../../core/http/header-map.ts";
import { framingOf } from "./framing.ts";

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const TARGET = /^[\x21-\xff]+$/;
const FIELD_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

/** Writes one request in HTTP/1.1. Whatever it is given, the bytes cannot be read as a second request. */
export class RequestWriter {
  readonly #head: string;
  readonly #closes: boolean;
  /** The bytes of the body that are still to be written. */
  #remaining: number | "chunked";

  /** Throws if HTTP/1.1 cannot carry the request. */
  constructor(method: string, target: string, headers: HeaderPairs) {
    if (!TOKEN.test(method) || method === "CONNECT") throw new Error("The method is not allowed.");
    if (!TARGET.test(target)) throw new Error("The target is malformed.");
    let head = `${method} ${target} HTTP/1.1\r\n`;
    for (const [name, value] of headers) {
      if (!TOKEN.test(name) || !FIELD_VALUE.test(value)) throw new Error("A header is malformed.");
      head += `${name}: ${value}\r\n`;
    }
    const { length = 0, closes } = framingOf(headers);
    this.#head = `${head}\r\n`;
    this.#closes = closes;
    this.#remaining = length;
  }

  /** Whether the request is complete, and another may follow it on its connection. */
  get leavesConnectionClean(): boolean {
    return this.#remaining === 0 && !this.#closes;
  }

  writeHead(to: Writable): void {
    to.write(this.#head, "latin1");
  }

  /** Gives whether `to` has room for more. Throws at more bytes than the head has announced. */
  writeData(to: Writable, bytes: Buffer): boolean {
    // An empty chunk would end the body.
    if (bytes.length === 0) return true;
    if (this.#remaining === "chunked") return writeChunk(to, bytes);
    if (bytes.length > this.#remaining) throw new Error("The body is longer than announced.");
    this.#remaining -= bytes.length;
    return to.write(bytes);
  }

  /** Throws after fewer bytes than the head has announced. */
  writeEnd(to: Writable): void {
    if (this.#remaining === "chunked") to.write("0\r\n\r\n");
    else if (this.#remaining > 0) throw new Error("The body is shorter than announced.");
    this.#remaining = 0;
  }
}

function writeChunk(to: Writable, bytes: Buffer): boolean {
  to.cork();
  to.write(`${bytes.length.toString(16)}\r\n`);
  to.write(bytes);
  const hasRoom = to.write("\r\n");
  to.uncork();
  return hasRoom;
}
