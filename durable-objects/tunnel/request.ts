import { noSuchPreview, PortholeError } from "../../src/core/errors.ts";
import { HEAD_TOO_LARGE, type ResponseHead, StreamReset } from "../../src/tunnel/protocol.ts";
import type { Stream } from "../../src/tunnel/stream.ts";
import { pump } from "../../src/worker/transport/bodies.ts";
import { invalidResponse, silentUpstream, unavailable, unreached } from "../../src/worker/transport/outbound.ts";
import type { TunnelRequest } from "../../src/worker/transport/tunnel-request.ts";

/** Sends the request's body, if it has one, and waits for the response to begin. */
export function sendRequest(
  stream: Stream,
  details: TunnelRequest,
  body: ReadableStream | null,
  onProgress: (bytes: number) => void,
): Promise<ResponseHead> {
  if (body) upload(stream, body, onProgress);
  else if (details.head.kind === "http") stream.end();
  return stream.head();
}

function upload(stream: Stream, body: ReadableStream, onProgress: (bytes: number) => void): void {
  pump(body, async (chunk) => {
    onProgress(chunk.length);
    // The connection copies records into frames in a microtask, which runs before this resumes.
    await stream.write(chunk);
    if (stream.failure) throw stream.failure;
  }).then(
    () => stream.end(),
    // An app may answer in full without reading all of the upload, and that answer stands.
    () => stream.failure ?? stream.close(),
  );
}

/** Says what went wrong in the gateway's own words: a connector's are never shown to a visitor. */
export function explain(error: unknown, { head, timeoutMs }: TunnelRequest): PortholeError {
  if (error instanceof PortholeError) return error;
  if (!(error instanceof StreamReset)) return invalidResponse();
  const place = typeof head.to === "number" ? `port ${head.to}` : "the route's address";
  switch (error.code) {
    case "port_closed":
      return unreached(`The port is closed: nothing listens on ${place} in the sandbox.`);
    case "refused":
      return unreached(`The sandbox's connector is not allowed to reach ${place}.`);
    case "unreachable":
      return unreached("The upstream is unreachable from the sandbox's connector.");
    case "invalid":
      return typeof head.to === "number" ? notHttp(head.to) : invalidResponse();
    case "too_large":
      return unavailable(HEAD_TOO_LARGE);
    case "timeout":
      return silentUpstream(timeoutMs);
    case "lost":
      return unavailable("The sandbox's connector went offline before the app answered.");
    case "overloaded":
      return new PortholeError(
        "rate_limited",
        "This sandbox's stalled streams hold more than its share of the gateway's memory.",
        1,
      ).withDelivery("unknown");
    case "revoked":
      return noSuchPreview().withDelivery("unknown");
    default:
      return unavailable("The app closed the connection without a whole response.");
  }
}

function notHttp(port: number): PortholeError {
  const advice = `If it speaks gRPC, only HTTP/2 or another protocol, expose it as ${port}/tcp and use porthole forward.`;
  return unavailable(`${invalidResponse().message} ${advice}`);
}
