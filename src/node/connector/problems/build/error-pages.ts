// What Vite and Next.js say in the pages that they answer a failure with.
import { stripVTControlCharacters } from "node:util";
import { decodeHTMLAttribute } from "entities/decode";

const STRING = String.raw`"(?:[^"\\]|\\.)*"`;
/** How Next.js begins a compiler's message: with the file, on a line of its own. */
const NEXT_FILE = /^(?:\w*Error: )?(\.\.?\/[^\n:]{1,300}\.\w{1,6}(?::\d+:\d+)?)\n/;
const NO_FAILURES = /^(?:NEXT_|BAILOUT_)/;

export interface ServerFault {
  message: string;
  source?: string | undefined;
  /** The places of its stack, in the server's own bundles. */
  frames?: Frame[];
}

export interface Frame {
  file: string;
  line1: number;
  column1: number;
}

export function compileErrorIn(body: string): ServerFault | undefined {
  return viteErrorIn(body) ?? nextCompileErrorIn(nextDataErrorIn(body)?.message ?? "");
}

/** It reads field by field, since a long page may have been cut. */
function viteErrorIn(body: string): ServerFault | undefined {
  const [json] = /(?<=const error = )\{"message":.*/.exec(body) ?? [];
  const message = json && stringAt(json, "message");
  if (!json || !message) return undefined;
  const file = stringAt(json, "id")?.replace(/\?.*/, "");
  const place =
    /"loc":\{[^{}]*?"line":(\d+),"column":(\d+)/.exec(json) ??
    /\.\w+:(\d+):(\d+)|line (\d+) column (\d+)/.exec(message);
  const source = file && [file, ...(place?.slice(1) ?? [])].filter(Boolean).join(":");
  return { message: `${message.trim()}\n${stringAt(json, "frame") ?? ""}`.trim(), source };
}

export function nextCompileErrorIn(said: string): ServerFault | undefined {
  const message = stripVTControlCharacters(said);
  const [head, source] = NEXT_FILE.exec(message) ?? [];
  return head ? { message: message.slice(head.length).trim(), source } : undefined;
}

/** What was thrown while Next.js rendered a page or ran an action. */
export function thrownErrorIn(body: string): ServerFault | undefined {
  return flightErrorIn(body) ?? templateErrorIn(body) ?? nextDataErrorIn(body);
}

/** A server component's error is a row of React's stream, which a page holds in strings. */
function flightErrorIn(body: string): ServerFault | undefined {
  const pieces = [...body.matchAll(new RegExp(String.raw`__next_f\.push\(\[1,(${STRING})`, "g"))];
  const stream = pieces.length > 0 ? pieces.map(([, piece]) => JSON.parse(piece as string)).join("") : body;
  for (const [row] of stream.matchAll(/(?<=^[\da-f]{1,8}:E)\{.*\}$/gm)) {
    const { digest, name = "Error", message, stack } = JSON.parse(row);
    if (typeof message !== "string" || NO_FAILURES.test(digest)) continue;
    const frames = Array.isArray(stack) ? stack.map(([, file, line1, column1]) => ({ file, line1, column1 })) : [];
    return { message: `${name}: ${message}`, frames };
  }
  return undefined;
}

/** A client component's, from when the server rendered it. */
function templateErrorIn(body: string): ServerFault | undefined {
  const [message, stack = ""] = ["message", "stack"].map((name) => {
    const written = new RegExp(`data-next-error-${name}="([^"]*)"`).exec(body)?.[1];
    return written && decodeHTMLAttribute(written);
  });
  return message && !NO_FAILURES.test(message) ? { message, frames: framesOf(stack) } : undefined;
}

function nextDataErrorIn(body: string): ServerFault | undefined {
  const at = body.indexOf('"err":{"name"', body.indexOf('id="__NEXT_DATA__"') >>> 0);
  const json = at < 0 ? "" : body.slice(at);
  const message = stringAt(json, "message");
  return message ? { message, frames: framesOf(stringAt(json, "stack") ?? "") } : undefined;
}

function framesOf(stack: string): Frame[] {
  return stack.split("\n", 20).flatMap((line) => {
    const [, file, line1, column1] = /^\s*at (?:[^(]*\()?(.+):(\d+):(\d+)\)?$/.exec(line.slice(0, 1000)) ?? [];
    return file ? { file, line1: Number(line1), column1: Number(column1) } : [];
  });
}

function stringAt(json: string, name: string): string | undefined {
  const literal = new RegExp(`"${name}":(${STRING})`).exec(json)?.[1];
  return literal && JSON.parse(literal);
}
