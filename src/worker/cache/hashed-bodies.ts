// The cache at the gateway's end of a tunnel. The app is asked every time. A kept body only spares the connector
// from sending the same bytes again, so it can be neither stale nor another visitor's.
// biome-ignore lint/style/noRestrictedImports: workerd has this one of Node's modules
import * as zlib from "node:zlib";
import { base64url } from "jose";
import { mayKeepBody } from "../../core/http/caching.ts";
import type { Coding } from "../../core/http/codings.ts";
import { joinedValues } from "../../core/http/header-map.ts";
import { type HeaderPairs, MAX_HELD_BYTES, type ResponseHead } from "../../tunnel/protocol.ts";
import { type BodyStore, type Lookup, MAX_ENTRY_BYTES } from "./store.ts";

/** A body that fits one packet gains nothing. */
const MIN_BYTES = 1400;
/** Bounds the work that a few bytes from a connector can cause. What shrinks more than this is cheap to send again. */
const MAX_EXPANSION = 32;

/** What is known of a kept body. The hash and `length` are those of the app's own bytes. */
export interface HashedBody {
  sha256: string;
  length: number;
  /** The connector's compression, in which it is kept. */
  coding: Coding | undefined;
}

/** The place in the store for the body of one URL. */
export class BodySlot {
  readonly #store: BodyStore;
  readonly #origin: string;
  readonly #key: string;

  constructor(store: BodyStore, origin: string, key: string) {
    this.#store = store;
    this.#origin = origin;
    this.#key = `hashed ${key}`;
  }

  borrow(): Lookup<HashedBody> {
    return this.#store.borrow(this.#origin, this.#key);
  }

  /** The hash is computed here, from the very bytes that are kept. */
  async keep(body: Uint8Array, coding: Coding | undefined): Promise<void> {
    const plain = body.length <= MAX_ENTRY_BYTES ? decompressed(body, coding) : undefined;
    if (!plain || plain.length < MIN_BYTES) return;
    const { length } = plain;
    const sha256 = base64url.encode(new Uint8Array(await crypto.subtle.digest("SHA-256", plain)));
    await this.#store.put(this.#origin, this.#key, { sha256, length, coding } satisfies HashedBody, body);
  }
}

/** Whether the body that follows a head may be kept, and is worth it. `headers` are its own, in lower case. */
export function isWorthKeeping({ status, compressed }: ResponseHead, headers: HeaderPairs): boolean {
  const length = Number(joinedValues(headers, "content-length") || Number.NaN);
  if (length < MIN_BYTES || length > (compressed ? MAX_HELD_BYTES : MAX_ENTRY_BYTES)) return false;
  return mayKeepBody(status, (name) => joinedValues(headers, name));
}

/** Undefined for a body that is broken, or too large. */
function decompressed(body: Uint8Array, coding: Coding | undefined): Uint8Array | undefined {
  if (!coding) return body;
  const maxOutputLength = Math.min(MAX_EXPANSION * body.length, MAX_HELD_BYTES);
  try {
    return (coding === "br" ? zlib.brotliDecompressSync : zlib.gunzipSync)(body, { maxOutputLength });
  } catch {
    return undefined;
  }
}
