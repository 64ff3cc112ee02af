import http from "node:http";
import { hasBody, headerOf, type OpenHead, StreamReset } from "../../../tunnel/protocol.ts";
import type { Stream } from "../../../tunnel/stream.ts";
import { MAX_HEADER_BYTES } from "../../io/net.ts";
import { keepReadingAfterReset } from "../../io/socket-ends.ts";
import { pipeFromStream } from "../../io/stream-pipes.ts";
import { AppAgent } from "./agent.ts";
import type { Apps } from "./apps.ts";
import { parserReset, requestHeaders, toNodeText } from "./heads.ts";
import { leavesConnectionClean, mayShareConnection } from "./pooling.ts";
import type { RequestBody } from "./request-body.ts";
import { asksForTls, relayHttpResponse } from "./response.ts";

/** How long a new connection may go unanswered before the idle ones to its port are taken to be in its way. */
const QUEUED_MS = 40;
const BODILESS = /^(?:GET|HEAD|DELETE|OPTIONS|TRACE)$/;

/** The modules to name in the head of a response, if any. */
export type PreloadsFor = (head: OpenHead, status: number) => string[] | undefined;

/** Serves HTTP streams from the apps behind this connector. */
export class HttpRelay {
  readonly #apps: Apps;
  readonly #preloadsFor: PreloadsFor;
  readonly #pooled: AppAgent;
  readonly #fresh: AppAgent;

  constructor(apps: Apps, preloadsFor: PreloadsFor) {
    this.#preloadsFor = preloadsFor;
    this.#apps = apps;
    this.#pooled = new AppAgent(apps, { keepAlive: true, timeout: 60_000 });
    this.#fresh = new AppAgent(apps, { keepAlive: false });
  }

  async relay(stream: Stream, head: OpenHead, body: RequestBody, onStatus: (status: number) => void): Promise<void> {
    stream.expect(headerOf(head.headers, "content-length"));
    const plain = !this.#apps.speaksTls(head.to);
    const agent = mayShareConnection(head) ? this.#pooled : this.#fresh;
    const { response, uploaded } = await this.#send(stream, head, body, agent);
    if (plain && response.statusCode === 400 && (await asksForTls(response)) && (await this.#apps.probeTls(head.to))) {
      response.destroy();
      throw new StreamReset("invalid");
    }
    onStatus(response.statusCode ?? 0);
    // The gateway drops the rest of an upload once it has the answer. So an early success waits for the upload.
    if (uploaded && response.complete && (response.statusCode ?? 0) < 300) await uploaded;
    await relayHttpResponse(stream, response, head, this.#preloadsFor(head, response.statusCode ?? 0));
  }

  /**
   * A server that takes one connection at a time serves no other while it holds an idle one. So
   * until the result is called, the pool keeps none to that port.
   */
  makeWay(to: OpenHead["to"]): () => void {
    const timer = typeof to === "number" ? setInterval(() => this.#pooled.closeIdle(to), QUEUED_MS) : undefined;
    return () => clearInterval(timer);
  }

  close(): void {
    this.#pooled.destroy();
    this.#fresh.destroy();
  }

  #send(
    stream: Stream,
    head: OpenHead,
    body: RequestBody,
    agent: http.Agent,
  ): Promise<{ response: http.IncomingMessage; uploaded: Promise<unknown> | undefined }> {
    return new Promise((resolve, reject) => {
      const withBody = hasBody(head.headers);
      const headers = requestHeaders(head, this.#apps.speaksTls(head.to));
      // With `Connection: close`, an app that answers early would close with the upload unread, which sends a reset.
      if (agent === this.#fresh) headers.push(["Connection", "keep-alive"]);
      // Node would announce a chunked body instead.
      if (!withBody && !BODILESS.test(head.method) && !headerOf(headers, "content-length"))
        headers.push(["Content-Length", "0"]);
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
      // Past its default count, Node would drop a response's later headers in silence.
      request.maxHeadersCount = 0;
      const uploaded = withBody ? upload(body, request) : void request.end();
      if (!request.reusedSocket) {
        const stop = this.makeWay(head.to);
        request.once("response", stop).once("close", stop).once("error", stop);
      }

      let response: http.IncomingMessage | undefined;
      stream.onFailure = (failure) => request.destroy(failure);
      request.on("response", (begun) => {
        response = begun;
        if (!leavesConnectionClean(head.method, response)) request.shouldKeepAlive = false;
        resolve({ response, uploaded });
      });
      request.on("error", (error: NodeJS.ErrnoException) => {
        if (response) return response.complete || response.destroy(error);
        const unreadable = parserReset(error);
        if (unreadable) return reject(unreadable);
        if (request.reusedSocket && !stream.failure) return resolve(this.#send(stream, head, body, this.#fresh));
        reject(error);
      });
      request.on("upgrade", (_, socket) => {
        socket.destroy();
        reject(new StreamReset("invalid"));
      });
    });
  }
}

/** Resolves once the body has gone out, or never will. */
function upload(body: RequestBody, request: http.ClientRequest): Promise<unknown> {
  // Node stops passing `drain` on once the response is complete.
  request.once("socket", (socket) => keepReadingAfterReset(socket).on("drain", () => request.emit("drain")));
  return new Promise((resolve) => {
    pipeFromStream(body.reader(), request.on("finish", resolve).on("close", resolve)).catch(resolve);
  });
}
