import http from "node:http";
import type { Duplex } from "node:stream";
import { hasBody, headerOf, isSafeToRepeat, type OpenHead, StreamReset } from "../../tunnel/protocol.ts";
import type { Stream } from "../../tunnel/stream.ts";
import { endsCleanly, keepReadingAfterReset } from "../io/socket-ends.ts";
import { pipeFromStream, pipeToStream } from "../io/stream-pipes.ts";
import { type DialPolicy, dial } from "./destinations.ts";
import { requestHeaders, responseHead, toNodeText } from "./heads.ts";

/** What Cloudflare allows. Node's own default is 16 KiB. */
export const MAX_HEADER_BYTES: number = 128 * 1024;

const BODY_GRACE_MS = 10;
const BODILESS = /^(?:GET|HEAD|DELETE|OPTIONS|TRACE)$/;

/** Pools connections by an `open`'s destination, which stands in for the host. */
class AppAgent extends http.Agent {
  readonly #policy: DialPolicy;

  constructor(policy: DialPolicy, options: http.AgentOptions) {
    super(options);
    this.#policy = policy;
  }

  override createConnection(
    { host }: http.ClientRequestArgs,
    done?: (error: Error | null, socket: Duplex) => void,
  ): undefined {
    dial(Number(host) || String(host), this.#policy).then(
      (socket) => done?.(null, socket),
      (error) => done?.(error, undefined as never),
    );
  }
}

/** Serves HTTP streams from the apps behind this connector. */
export class HttpRelay {
  readonly #pooled: http.Agent;
  readonly #fresh: http.Agent;

  constructor(policy: DialPolicy) {
    this.#pooled = new AppAgent(policy, { keepAlive: true, timeout: 60_000 });
    this.#fresh = new AppAgent(policy, { keepAlive: false });
  }

  async relay(stream: Stream, head: OpenHead, onStatus: (status: number) => void): Promise<void> {
    // An app may close an idle connection just as it is reused. Only a request that can be sent
    // again takes that risk; any other gets a connection of its own.
    const { response, uploaded } = await this.#send(stream, head, isSafeToRepeat(head) ? this.#pooled : this.#fresh);
    onStatus(response.statusCode ?? 0);
    // The edge drops the rest of an upload once its answer is out, and this app has said yes to all of it.
    if (uploaded && response.complete && (response.statusCode ?? 0) < 300) await uploaded;
    await relayHttpResponse(stream, response);
  }

  close(): void {
    this.#pooled.destroy();
    this.#fresh.destroy();
  }

  #send(
    stream: Stream,
    head: OpenHead,
    agent: http.Agent,
  ): Promise<{ response: http.IncomingMessage; uploaded: Promise<unknown> | undefined }> {
    return new Promise((resolve, reject) => {
      const withBody = hasBody(head.headers);
      const headers = requestHeaders(head);
      // Told to close, an app that answers early would do so with the upload unread, and so reset.
      if (agent === this.#fresh) headers.push(["connection", "keep-alive"]);
      // Node would announce a chunked body instead.
      if (!withBody && !BODILESS.test(head.method) && !headerOf(headers, "content-length"))
        headers.push(["content-length", "0"]);
      const request = http.request({
        agent,
        host: String(head.to),
        method: head.method,
        path: toNodeText(head.target),
        headers: headers.flat(),
        maxHeaderSize: MAX_HEADER_BYTES,
        // As lenient as a browser on localhost. A node's connections serve many apps, so they stay strict.
        insecureHTTPParser: typeof head.to === "number",
      });
      const uploaded = withBody ? upload(stream, request) : void request.end();

      let response: http.IncomingMessage | undefined;
      stream.onFailure = (failure) => request.destroy(failure);
      request.on("response", (begun) => {
        response = begun;
        resolve({ response, uploaded });
      });
      request.on("error", (error: NodeJS.ErrnoException) => {
        if (response) return response.complete || response.destroy(error);
        if (error.code?.startsWith("HPE_")) return reject(new StreamReset("invalid"));
        if (request.reusedSocket && !stream.failure) return resolve(this.#send(stream, head, this.#fresh));
        reject(error);
      });
      request.on("upgrade", (_, socket) => socket.destroy() && reject(new StreamReset("invalid")));
    });
  }
}

/** Resolves once the body has gone out, or never will. */
function upload(stream: Stream, request: http.ClientRequest): Promise<unknown> {
  // Node stops passing `drain` on once the response is complete.
  request.once("socket", (socket) => keepReadingAfterReset(socket).on("drain", () => request.emit("drain")));
  return new Promise((resolve) => {
    pipeFromStream(stream, request.on("finish", resolve).on("close", resolve)).catch(resolve);
  });
}

/** Many servers write a head and its body separately. In one frame they cost the edge far less. */
function bodyOrPause(response: http.IncomingMessage): Promise<void> {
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

export async function relayHttpResponse(stream: Stream, response: http.IncomingMessage): Promise<void> {
  // Only the way the connection ends tells whether a body with neither a length nor chunks is whole.
  const framed = response.complete || response.headers["content-length"] || response.headers["transfer-encoding"];
  const whole = framed ? undefined : endsCleanly(response.socket);
  try {
    if (!response.complete && response.readableLength === 0 && response.headers["content-length"])
      await bodyOrPause(response);
    stream.sendHead(responseHead(response));
    await pipeToStream(response, stream, whole);
  } catch (error) {
    response.destroy();
    throw error;
  }
}
