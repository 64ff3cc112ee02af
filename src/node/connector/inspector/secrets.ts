// Finds the secrets of a request and its response together, so that no part shows what another part masks.
import type { HeaderPairs } from "../../../tunnel/protocol.ts";
import type { Source } from "../masking/error-messages.ts";
import { MASK, Masker } from "../masking/index.ts";
import { bodiesOf, type CodedBody, decode } from "./bodies.ts";
import type { Recording } from "./recording.ts";

const MOST_HEADERS = 100;
/** How much of a body is searched for secrets. */
export const SEARCHED_BYTES: number = 64 * 1024;
/** Responses that are not searched: they name no secrets, and a page loads hundreds of them. */
const ASSET_TYPE = /^(?:(?:text|application)\/(?:javascript|css|wasm)|image\/|font\/|audio\/|video\/)/i;
const URL_HEADER = /^(?:location|content-location|referer|refresh|link)$/i;
/** A part of a URL that is long enough to be a secret, and is no plain word. */
const POSSIBLE_SECRET = /(?<=^|[/?&=#;<])(?![a-z._-]{0,15}(?:$|[/?&=#;:>]))[^/?&=#;>]{6,}/g;

export interface MaskedHeads {
  path: string;
  requestHeaders: HeaderPairs;
  responseHeaders: HeaderPairs;
}

/** A cache, since lists are polled. It also keeps a secret masked after the body that named it is overwritten. */
const remembered = new WeakMap<Recording, { progress: string; heads: MaskedHeads }>();

/** A masker that knows the secrets of these requests and their responses. */
export function maskerOf(...recordings: Recording[]): Masker {
  const masker = new Masker();
  for (const recording of recordings) {
    masker.learn(recording.head.target);
    masker.learnHeaders(recording.head.headers);
    masker.learnHeaders(recording.response?.headers ?? []);
    for (const { kept, coding } of searchedBodies(recording)) {
      // A body that is partly binary, such as a form with a file, is not displayed but may still name a secret.
      const text = decode(kept.read(), coding)?.toString("utf8", 0, SEARCHED_BYTES) ?? "";
      masker.learn(text, kept === recording.requestBody ? "request" : responseSourceOf(recording));
    }
  }
  return masker;
}

export function responseSourceOf({ response }: Recording): Source {
  return (response?.status ?? 0) >= 400 ? "failure" : "success";
}

export function maskedHeads(recording: Recording): MaskedHeads {
  const sizes = searchedBodies(recording).map(({ kept }) => Math.min(kept.size, SEARCHED_BYTES));
  const progress = `${recording.response?.status} ${sizes}`;
  const known = remembered.get(recording);
  if (known?.progress === progress) return known.heads;
  const heads = maskHeads(recording);
  remembered.set(recording, { progress, heads });
  return heads;
}

function maskHeads(recording: Recording): MaskedHeads {
  const { head, response } = recording;
  const masker = maskerOf(recording);
  // A body that is gone may have named any part of a URL as its secret.
  const isInDoubt = searchedBodies(recording).some(({ kept }) => kept.isOverwritten);
  const cautious = (url: string): string => (isInDoubt ? url.replace(POSSIBLE_SECRET, MASK) : url);
  const mask = (headers: HeaderPairs = []): HeaderPairs =>
    masker
      .headers(headers.slice(0, MOST_HEADERS))
      .map(([name, value]) => [name, URL_HEADER.test(name) ? cautious(value) : value]);
  return {
    path: cautious(masker.text(head.target)),
    requestHeaders: mask(head.headers),
    responseHeaders: mask(response?.headers),
  };
}

function searchedBodies(recording: Recording): CodedBody[] {
  const [request, response] = bodiesOf(recording);
  return ASSET_TYPE.test(response.type) ? [request] : [request, response];
}
