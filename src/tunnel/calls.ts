// The gateway's calls to a connector. A call is one stream, which carries one JSON object each way.
import type { ProblemReport } from "../core/api/problem-report.ts";
import type { RefusalReport } from "../core/api/refusal-report.ts";
import { joinBytes } from "../core/bytes.ts";
import { type ErrorCode, PortholeError } from "../core/errors.ts";
import { decodeJson } from "./frames.ts";
import { StreamReset } from "./protocol.ts";
import type { Stream } from "./stream.ts";
import { RECORD_COST } from "./window.ts";

/** Every call, with what the gateway sends for it. A new entry does not compile until the connector has its handler. */
export interface CallInputs {
  /** A visitor's page has reported a problem. */
  problem: ProblemReport;
  /** The gateway has refused a request that may be the app's own. */
  refused: RefusalReport;
  /** A call from outside the sandbox has named `warm` for the preview of this port. */
  warm: { port: number };
  /** Somebody looks at a preview, and wants to know whether its port is open. */
  listening: { port: number };
}

export type CallName = keyof CallInputs;

/** What the other end has sent. It may be of another release, or hostile, so its reader checks each field. */
export type UncheckedJson = Record<string, unknown>;

/** A handler gives the call's result, or throws a `PortholeError`. `signal` aborts when nobody waits any more. */
export type CallHandler = (input: UncheckedJson, signal: AbortSignal) => object | Promise<object>;
export type CallHandlers = Record<CallName, CallHandler>;

export const MAX_INPUT_BYTES: number = 64 * 1024;
export const MAX_ANSWER_BYTES: number = 1024 * 1024;
export const CALL_TIMEOUT_MS = 10_000;

/** The errors that a connector may raise. Any other code would let it speak for the gateway. */
const CONNECTOR_CODES: readonly ErrorCode[] = ["bad_request", "not_found", "conflict"];
const MAX_MESSAGE_LENGTH = 300;

/** The gateway's end. Throws the connector's `PortholeError`, or a `StreamReset` or `ProtocolError` without an answer. */
export async function sendCall(stream: Stream, input: object, timeoutMs = CALL_TIMEOUT_MS): Promise<UncheckedJson> {
  const timer = setTimeout(() => stream.close("timeout"), timeoutMs);
  try {
    writeJson(stream, input, MAX_INPUT_BYTES);
    return resultOf(await readJson(stream, MAX_ANSWER_BYTES));
  } finally {
    clearTimeout(timer);
    stream.close();
  }
}

/** The connector's end. It never rejects: a call that fails is reset, and leaves the other streams alone. */
export async function answerCall(stream: Stream, name: string, handlers: CallHandlers): Promise<void> {
  if (!Object.hasOwn(handlers, name)) return stream.close("refused");
  const abandoned = new AbortController();
  stream.onFailure = () => abandoned.abort();
  const timer = setTimeout(() => stream.close("timeout"), CALL_TIMEOUT_MS);
  try {
    const input = await readJson(stream, MAX_INPUT_BYTES);
    const answer = await runHandler(handlers[name as CallName], input, abandoned.signal);
    await writeJson(stream, answer, MAX_ANSWER_BYTES);
    stream.close();
  } catch (error) {
    stream.close(error instanceof StreamReset && error.code === "too_large" ? "too_large" : "broken");
  } finally {
    clearTimeout(timer);
  }
}

async function runHandler(handler: CallHandler, input: UncheckedJson, signal: AbortSignal): Promise<object> {
  try {
    return { result: await handler(input, signal) };
  } catch (error) {
    if (error instanceof PortholeError) return { error: { code: error.code, message: error.message } };
    throw error;
  }
}

function resultOf({ result, error }: UncheckedJson): UncheckedJson {
  if (typeof result === "object" && result !== null) return result as UncheckedJson;
  const { code, message } = (error ?? {}) as UncheckedJson;
  const allowedCode = CONNECTOR_CODES.find((each) => each === code);
  if (!allowedCode || typeof message !== "string") throw new StreamReset("invalid");
  throw new PortholeError(allowedCode, message.slice(0, MAX_MESSAGE_LENGTH));
}

/** Writes a value and ends this direction. Resolves once that is sent, or never will be. */
function writeJson(stream: Stream, value: object, maxBytes: number): Promise<void> {
  const bytes = new TextEncoder().encode(JSON.stringify(value));
  if (bytes.length > maxBytes) throw new StreamReset("too_large");
  stream.write(bytes);
  return stream.end();
}

async function readJson(stream: Stream, maxBytes: number): Promise<UncheckedJson> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  for (let chunk = await stream.read(); chunk; chunk = await stream.read()) {
    pieces.push(chunk.bytes);
    size += chunk.bytes.length;
    // Each piece costs memory beyond its bytes, so a flood of empty ones meets a limit too.
    const overhead = pieces.length * RECORD_COST;
    if (size > maxBytes || overhead > maxBytes) throw new StreamReset("too_large");
    stream.bufferedByReader = size + overhead;
  }
  return decodeJson(joinBytes(pieces));
}
