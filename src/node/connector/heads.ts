import type { IncomingMessage } from "node:http";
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
export function requestHeaders({ to, headers }: OpenHead): HeaderPairs {
  const host = headerOf(headers, "host") ?? (typeof to === "number" ? `localhost:${to}` : new URL(to).host);
  const others = headers.filter(([name]) => name.toLowerCase() !== "host");
  return [["Host", host], ...others.map(([name, value]): [string, string] => [name, toNodeText(value)])];
}

export function responseHead({ statusCode = 502, rawHeaders }: IncomingMessage): ResponseHead {
  return { status: statusCode, headers: toPairs(rawHeaders.map(fromNodeText)) };
}
