import { type Coding, isCoding } from "../core/http/codings.ts";
import { commaList, type HeaderPairs, type HeaderReader } from "../core/http/header-map.ts";
import { ProtocolError } from "./frames.ts";

/** The WebSocket subprotocol of a connector's dial. It carries the version. */
export const TUNNEL_PROTOCOL = "porthole.tunnel.v1";

/** The subprotocol of one TCP connection to a `tcp` preview: the same frames, with one stream that the edge opens. */
export const TCP_PROTOCOL = "porthole.tcp.v1";

/** Why the edge closes a connection. */
export const CLOSE = {
  protocolError: 4000,
  /** Another connector dialled in for this sandbox. */
  replaced: 4001,
  /** The token was rotated, or the sandbox has ended. */
  revoked: 4002,
  /** The connection went silent, or its own connector gave it up. */
  stale: 4003,
} as const;

/** How many requests may be open at once on one tunnel. */
export const MAX_STREAMS = 1024;

/** The largest body that a connector compares with one that the gateway holds. */
export const MAX_HELD_BYTES: number = 16 * 1024 * 1024 - 1;

export type { HeaderPairs };

/** The payload of `hello`: what a connector can do beyond version 1. An older one sends none. */
export interface Hello {
  calls: boolean;
  /** It compares an answer with the body that an `open` says is `held`. */
  hashes: boolean;
}

/** The payload of `open`, for every stream but a call. */
export interface OpenHead {
  kind: "http" | "websocket" | "tcp";
  /** A port on the sandbox's loopback, or an origin that the connector's `--allow` has to cover. */
  to: number | string;
  method: string;
  target: string;
  headers: HeaderPairs;
  /** The connector may compress the response's body in this way. One that does not know the field sends it as it is. */
  compress?: Coding | undefined;
  /** The sandbox has just woken, and the port may take this long to open. */
  waitMs?: number | undefined;
  /** The body that the gateway holds for this URL. A connector that does not know the field sends the app's in full. */
  held?: HeldBody | undefined;
  /** The gateway asks for itself, to fill its cache. No visitor waits, so the request gives way to theirs. */
  background?: true | undefined;
  /** A browser asks for a document, and can be told of its modules. */
  preload?: true | undefined;
}

/** Describes the app's own bytes, as they are before the connector compresses them. */
export interface HeldBody {
  /** In base64url. */
  sha256: string;
  length: number;
  /** The gateway has them compressed, so they will not do for an answer that may not be. */
  compressed: boolean;
}

/** The payload of `head`. A WebSocket or TCP stream that is open says 101. */
export interface ResponseHead {
  status: number;
  /** The app's own, even when the connector has compressed the body. */
  headers: HeaderPairs;
  compressed?: Coding | undefined;
  /** The app's body is the one that the gateway holds, so none follows. */
  same?: true | undefined;
  /** The paths of the modules that the document imports. They are the connector's word, and are not yet checked. */
  preload?: string[] | undefined;
}

/** The payload of `end` on a WebSocket stream. */
export interface CloseInfo {
  code: number;
  reason: string;
}

/** Why a stream ended early. `lost` is never sent: it stands for the loss of the connection. */
export type ResetCode =
  | "cancelled"
  | "refused"
  | "port_closed"
  | "unreachable"
  | "broken"
  | "invalid"
  | "too_large"
  | "overloaded"
  | "revoked"
  | "timeout"
  | "lost";

/** What a visitor is told when `too_large` comes in place of a response's head. */
export const HEAD_TOO_LARGE = "The app's response headers are over the limit of 128 KiB.";

export class StreamReset extends Error {
  /** Any text, when it comes from the peer. */
  readonly code: ResetCode | (string & {});

  constructor(code: StreamReset["code"]) {
    super(`stream reset: ${code}`);
    this.code = code;
  }
}

export function readOpenHead({
  kind,
  to,
  method,
  target,
  headers,
  compress,
  waitMs,
  held,
  background,
  preload,
}: Record<string, unknown>): OpenHead {
  const known = kind === "http" || kind === "websocket" || kind === "tcp";
  const addressed = typeof to === "string" || (typeof to === "number" && Number.isInteger(to) && to > 0 && to < 65536);
  if (known && addressed && typeof method === "string" && typeof target === "string" && isPairs(headers)) {
    const head: OpenHead = { kind, to, method, target, headers, compress: isCoding(compress) ? compress : undefined };
    if (typeof waitMs === "number") head.waitMs = waitMs;
    if (isHeldBody(held)) head.held = held;
    if (background === true) head.background = true;
    if (preload === true) head.preload = true;
    return head;
  }
  throw new ProtocolError("malformed open");
}

function isHeldBody(value: unknown): value is HeldBody {
  const { sha256, length, compressed } = (value ?? {}) as Record<string, unknown>;
  return typeof sha256 === "string" && typeof length === "number" && typeof compressed === "boolean";
}

export function readResponseHead({
  status,
  headers,
  compressed,
  same,
  preload,
}: Record<string, unknown>): ResponseHead {
  const coded = compressed === undefined || isCoding(compressed);
  if (typeof status === "number" && Number.isInteger(status) && isPairs(headers) && coded) {
    const head: ResponseHead = { status, headers, compressed };
    if (same === true) head.same = true;
    if (Array.isArray(preload)) head.preload = preload.filter((path) => typeof path === "string");
    return head;
  }
  throw new ProtocolError("malformed head");
}

export function readCloseInfo({ code, reason }: Record<string, unknown>): CloseInfo {
  if (typeof code === "number" && typeof reason === "string") return { code, reason };
  throw new ProtocolError("malformed end");
}

export function headerOf(pairs: HeaderPairs, lowerCaseName: string): string | undefined {
  return pairs.find(([name]) => name.length === lowerCaseName.length && name.toLowerCase() === lowerCaseName)?.[1];
}

/** Whether a request has a body, by its framing headers. */
export function hasBody(headers: HeaderPairs): boolean {
  return Number(headerOf(headers, "content-length")) > 0 || headerOf(headers, "transfer-encoding") !== undefined;
}

/** https://www.rfc-editor.org/rfc/rfc9110#section-9.2.1 */
export function isSafeToRepeat({ method, headers }: Pick<OpenHead, "method" | "headers">): boolean {
  return (method === "GET" || method === "HEAD" || method === "OPTIONS") && !hasBody(headers);
}

function isPairs(value: unknown): value is HeaderPairs {
  const isPair = (pair: unknown): boolean =>
    Array.isArray(pair) && pair.length === 2 && typeof pair[0] === "string" && typeof pair[1] === "string";
  return Array.isArray(value) && value.every(isPair);
}

/** Whether a request is a WebSocket handshake that offers this subprotocol. */
export function offers(headers: HeaderReader, protocol: string): boolean {
  const offered = commaList(headers.get("sec-websocket-protocol"));
  return headers.get("upgrade")?.toLowerCase() === "websocket" && offered.includes(protocol);
}

/** The reason that comes with `CLOSE.replaced`, for a connector whose own copy is connected. */
export const FORKED = "a copy of this connector is connected";
