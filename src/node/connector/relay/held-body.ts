// Reading an app's answer over loopback is cheap, and sending it up the sandbox's link is not.
import { createHash } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { mayKeepBody } from "../../../core/http/caching.ts";
import { type HeldBody, MAX_HELD_BYTES } from "../../../tunnel/protocol.ts";
import { mayCompress } from "./compression.ts";

/** What all answers may hold while they wait to be compared. Further ones are sent in full. */
const MAX_WAITING_BYTES = 4 * MAX_HELD_BYTES;
/** A browser can use none of such a body before its end, so waiting for that keeps nothing from the visitor. */
const USED_WHOLE = /^[^;]*(?:javascript|css|font)/i;
const PATIENCE_FOR_WHOLE_MS = 1000;
/** Any other may be a stream, whose first bytes are wanted now. It gets this long, and the time to read it. */
const PATIENCE_MS = 20;
const READ_BYTES_PER_MS = 50_000;

let waitingBytes = 0;

/** The app's body, if it is the one that the gateway holds. Otherwise undefined, and the body stays unread. */
export async function takeIfHeld(response: IncomingMessage, held: HeldBody): Promise<Buffer | undefined> {
  if (!mayBeHeld(response, held)) return undefined;
  if (!response.complete) {
    if (waitingBytes + held.length > MAX_WAITING_BYTES) return undefined;
    // The response's buffer stays this large for as long as it lasts.
    waitingBytes += held.length;
    response.once("close", () => {
      waitingBytes -= held.length;
    });
    await awaitEnd(response, held.length);
  }
  if (!response.complete || response.readableLength !== held.length) return undefined;
  const body: Buffer = response.read(held.length);
  if (createHash("sha256").update(body).digest("base64url") === held.sha256) return body;
  response.unshift(body);
  return undefined;
}

function mayBeHeld(response: IncomingMessage, { length, compressed }: HeldBody): boolean {
  const { statusCode = 0, headers } = response;
  if (!(length > 0 && length <= MAX_HELD_BYTES) || response.destroyed) return false;
  const sized = headers["content-length"] !== undefined;
  if (sized && Number(headers["content-length"]) !== length) return false;
  // Without a length or chunks, a body that was cut off can look complete.
  if (!sized && !headers["transfer-encoding"]) return false;
  if (compressed && !mayCompress(response)) return false;
  return mayKeepBody(statusCode, (name) => String(headers[name] ?? ""));
}

/** Lets the response's own buffer fill, until the body ends, passes `length`, or takes too long. */
function awaitEnd(response: IncomingMessage, length: number): Promise<void> {
  const isUsedWhole = USED_WHOLE.test(response.headers["content-type"] ?? "");
  const patienceMs = isUsedWhole ? PATIENCE_FOR_WHOLE_MS : PATIENCE_MS + length / READ_BYTES_PER_MS;
  return new Promise((resolve) => {
    const done = (): void => {
      clearTimeout(timer);
      response.off("readable", fill).off("close", done).off("error", done);
      resolve();
    };
    const fill = (): void => {
      if (response.complete || response.readableLength > length) done();
      // Asking for more than there is takes nothing, and makes room for that much.
      else response.read(length + 1);
    };
    // A busy connector comes to its timers before its sockets, where the rest may be waiting.
    const timer = setTimeout(() => setImmediate(done), patienceMs);
    response.on("readable", fill).on("close", done).on("error", done);
    fill();
  });
}
