import type { IncomingMessage } from "node:http";
import { Readable } from "node:stream";
import type { OpenHead } from "../../../tunnel/protocol.ts";
import type { Stream } from "../../../tunnel/stream.ts";
import { endsCleanly } from "../../io/socket-ends.ts";
import { pipeToStream } from "../../io/stream-pipes.ts";
import { compress, mayCompress } from "./compression.ts";
import { responseHead } from "./heads.ts";
import { takeIfHeld } from "./held-body.ts";

const BODY_GRACE_MS = 10;

/** Sends an app's response on a stream: without its body if the gateway holds that, and otherwise compressed if that pays. */
export async function relayHttpResponse(
  stream: Stream,
  response: IncomingMessage,
  asked: OpenHead,
  preload?: string[],
): Promise<void> {
  const coding = asked.kind === "http" && asked.method !== "HEAD" ? asked.compress : undefined;
  // Only the way the connection ends tells whether a body with neither a length nor chunks is whole.
  const framed = response.complete || response.headers["content-length"] || response.headers["transfer-encoding"];
  const whole = framed ? undefined : endsCleanly(response.socket);
  const compressing = coding && mayCompress(response);
  let body: ReturnType<typeof compress>;
  try {
    const same = asked.held && asked.method === "GET" && (await takeIfHeld(response, asked.held));
    if (same) {
      stream.sendHead({ ...responseHead(response), same: true, preload });
      stream.observer?.sent(same);
      response.resume();
      return await stream.end();
    }
    if (compressing || response.headers["content-length"]) await bodyOrPause(response);
    // One that has broken off meanwhile would never end its compressor.
    if (compressing && !response.destroyed) body = compress(response, peek(response), coding);
    stream.sendHead({ ...responseHead(response), compressed: body && coding, preload });
    if (!Buffer.isBuffer(body)) return await pipeToStream(body ?? response, stream, whole);
    response.resume();
    await pipeToStream(Readable.from(body), stream, whole);
  } catch (error) {
    response.destroy();
    if (!Buffer.isBuffer(body)) body?.destroy();
    throw error;
  }
}

/** Go, nginx and Apache answer plain HTTP on a TLS port with a 400 that says so. */
export async function asksForTls(response: IncomingMessage): Promise<boolean> {
  await bodyOrPause(response);
  return /\b(?:HTTPS|SSL|TLS)\b/.test(peek(response).toString("latin1", 0, 1024));
}

/** What has arrived of a body. It stays unread. */
function peek(response: IncomingMessage): Buffer {
  const start: Buffer | null = response.readableLength > 0 ? response.read(response.readableLength) : null;
  if (start) response.unshift(start);
  return start ?? Buffer.alloc(0);
}

/** Many servers write a head and its body separately. In one frame they cost the edge far less. */
function bodyOrPause(response: IncomingMessage): Promise<void> | undefined {
  if (response.complete || response.readableLength > 0) return undefined;
  return new Promise((resolve) => {
    const done = (): void => {
      clearTimeout(timer);
      response.off("readable", done);
      resolve();
    };
    const timer = setTimeout(done, BODY_GRACE_MS);
    response.on("readable", done);
  });
}
