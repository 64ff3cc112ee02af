import { promisify } from "node:util";
import { brotliDecompress, unzip } from "node:zlib";
import type { Preview } from "../../../core/api/types.ts";
import { browserHeaders, type FileKind } from "../../../core/api/warming.ts";
import { mediaTypeOf } from "../../../core/http/media-types.ts";
import { localOrigin } from "../../../core/translation/addresses.ts";
import { type HeaderPairs, headerOf } from "../../../tunnel/protocol.ts";
import { addressHeaders } from "../ports/app-check.ts";
import type { Relay } from "../relay/index.ts";
import { callLocally } from "../relay/local-call.ts";
import type { WalkBounds } from "./bounds.ts";
import type { Place } from "./places.ts";

/** For an app that compresses unasked. */
const DECODERS = new Map<string, (bytes: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>>([
  ["gzip", promisify(unzip)],
  ["deflate", promisify(unzip)],
  ["br", promisify(brotliDecompress)],
]);

/** Images are checked, and not warmed. */
export type FetchKind = FileKind | "image";

const IMAGE_HEADERS: HeaderPairs = [
  ["accept", "image/avif,image/webp,image/*,*/*;q=0.8"],
  ["sec-fetch-dest", "image"],
];
const OTHER_BODY_MS = 250;
const SOURCE_MAP = /\.map(?:\?|$)|^\/__nextjs_source-map\?/;
const JAVASCRIPT = /^(?:text|application)\/(?:x-)?(?:java|ecma)script$/;
const MEDIA_TYPES: Record<FetchKind, RegExp> = {
  image: /^(?!text\/html$)/,
  document: /^text\/html$/,
  module: JAVASCRIPT,
  script: JAVASCRIPT,
  style: /^text\/css$/,
};

/** What the requests of one walk share. */
export interface Fetching {
  relay: Relay;
  preview: Preview;
  bounds: WalkBounds;
  signal: AbortSignal;
  /** Whether a classic script's text is wanted too. */
  readsScripts?: boolean;
  /** Hears of all bytes, as they arrive and again once they are decompressed. */
  spend(bytes: number): void;
}

export interface Fetched {
  /** Undefined without a whole answer, and `failure` then says why. */
  status: number | undefined;
  failure: string | undefined;
  headers: HeaderPairs;
  /** Undefined for a body that is not to be searched. */
  text: string | undefined;
}

/** Asks for one file with a GET that has no cookie. */
export async function fetchFile(fetching: Fetching, { port, path }: Place, kind: FetchKind): Promise<Fetched> {
  const { relay, preview, bounds, signal } = fetching;
  const pageOrigin = preview.hostMode === "preserve" ? new URL(preview.url).origin : localOrigin(preview.port, preview);
  const headers: HeaderPairs = [
    ...addressHeaders({ ...preview, port }),
    ...(kind === "image" ? IMAGE_HEADERS : browserHeaders(kind, pageOrigin)),
    ["accept-encoding", "identity"],
    ["user-agent", "porthole-walk"],
  ];
  const pieces: Buffer[] = [];
  let size = 0;
  const isText = kind === "script" ? fetching.readsScripts : kind !== "image";
  const isSearched = (): boolean => !!isText && size <= bounds.searchedBytes;
  const request = { kind: "http", to: port, method: "GET", target: path, headers } as const;
  const { head, failure } = await callLocally(relay, request, undefined, {
    timeoutMs: bounds.fileMs,
    // What is not the wanted file may be a stream without an end, which would block a server that takes one request at a time.
    bodyMs: (answer) =>
      (kind !== "image" && isOfKind(answer.headers, kind)) || SOURCE_MAP.test(path) ? bounds.fileMs : OTHER_BODY_MS,
    signal,
    takeBody(bytes) {
      size += bytes.length;
      fetching.spend(bytes.length);
      if (isSearched()) pieces.push(Buffer.from(bytes));
      return size < bounds.fileBytes;
    },
  });
  // An image's head says enough.
  if (!head || (failure && kind !== "image")) return { status: undefined, failure, headers: [], text: undefined };
  const body = isSearched() ? await decode(fetching, Buffer.concat(pieces), head.headers) : undefined;
  return { status: head.status, failure, headers: head.headers, text: body?.toString() };
}

export function isOfKind(headers: HeaderPairs, kind: FetchKind): boolean {
  return MEDIA_TYPES[kind].test(mediaTypeOf(headerOf(headers, "content-type"))?.essence ?? "");
}

async function decode({ bounds, spend }: Fetching, bytes: Buffer, headers: HeaderPairs): Promise<Buffer | undefined> {
  const coding = headerOf(headers, "content-encoding")?.toLowerCase() ?? "identity";
  if (coding === "identity") return bytes;
  const decoding = DECODERS.get(coding)?.(bytes, { maxOutputLength: bounds.searchedBytes });
  const decoded = await decoding?.catch(() => undefined);
  spend(decoded?.length ?? bounds.searchedBytes);
  return decoded;
}
