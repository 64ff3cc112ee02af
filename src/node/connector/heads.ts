import type { IncomingMessage } from "node:http";
import { usualSpelling } from "../../core/http/header-map.ts";
import { type HeaderPairs, headerOf, type OpenHead, type ResponseHead } from "../../tunnel/protocol.ts";
import { toPairs } from "../io/net.ts";

// Workers hold header text as UTF-8, Node as one character a byte. These keep the bytes the same.
const NON_ASCII = /\P{ASCII}/u;

export function toNodeText(text: string): string {
  return NON_ASCII.test(text) ? Buffer.from(text).toString("latin1") : text;
}

function fromNodeText(text: string): string {
  return NON_ASCII.test(text) ? Buffer.from(text, "latin1").toString() : text;
}

/** The headers to send to the app, Host first. */
export function requestHeaders({ to, headers }: OpenHead, overTls: boolean): HeaderPairs {
  const host = headerOf(headers, "host") ?? (typeof to === "number" ? `localhost:${to}` : new URL(to).host);
  const pairs: HeaderPairs = [["Host", host]];
  for (const [name, value] of overTls ? inHttps(headers, to) : headers) {
    if (name.toLowerCase() !== "host") pairs.push([usualSpelling(name), toNodeText(value)]);
  }
  return pairs;
}

/** The gateway cannot know that an app listens with TLS, so where it names the app's origin, it says `http`. */
function inHttps(headers: HeaderPairs, port: OpenHead["to"]): HeaderPairs {
  const ownOrigin = new RegExp(`^http(?=://localhost:${port}(?:$|[/?#]))`);
  const allLocal = headerOf(headers, "x-forwarded-host") === `localhost:${port}`;
  return headers.map(([name, value]) => [
    name,
    allLocal && name === "x-forwarded-proto" ? "https" : value.replace(ownOrigin, "https"),
  ]);
}

export function responseHead({ statusCode = 502, rawHeaders }: IncomingMessage): ResponseHead {
  return { status: statusCode, headers: toPairs(rawHeaders.map(fromNodeText)) };
}
