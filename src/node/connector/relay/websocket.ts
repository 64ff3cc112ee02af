import type { IncomingMessage } from "node:http";
import { WebSocket } from "ws";
import { FLAG } from "../../../tunnel/frames.ts";
import { closeArguments, MAX_MESSAGE_BYTES, messageBudget, readMessages } from "../../../tunnel/messages.ts";
import { type OpenHead, type ResponseHead, StreamReset } from "../../../tunnel/protocol.ts";
import type { Stream } from "../../../tunnel/stream.ts";
import { MAX_HEADER_BYTES } from "../../io/net.ts";
import type { Apps } from "./apps.ts";
import { parserReset, requestHeaders, responseHead, toNodeText } from "./heads.ts";
import { relayHttpResponse } from "./response.ts";

/** These belong to the visitor's handshake with the edge; the one with the app has its own. */
const HANDSHAKE_HEADER = /^sec-websocket-(?:key|version|extensions)$/i;

const LINGER_MS = 30_000;

/** Opens a WebSocket to the app, and joins it to the stream. A refusal goes back as HTTP. */
export async function relayWebSocket(
  stream: Stream,
  head: OpenHead,
  apps: Apps,
  onStatus: (status: number) => void,
): Promise<void> {
  const connection = await apps.dial(head.to);
  connection.on("error", () => undefined);
  let app: WebSocket;
  try {
    if (stream.failure) throw stream.failure;
    app = new WebSocket("ws://app/", {
      createConnection: () => connection,
      headers: Object.fromEntries(
        requestHeaders(head, apps.speaksTls(head.to)).filter(([name]) => !HANDSHAKE_HEADER.test(name)),
      ),
      perMessageDeflate: false,
      maxPayload: MAX_MESSAGE_BYTES,
      maxHeaderSize: MAX_HEADER_BYTES,
      // Set here, because a URL would be normalised.
      finishRequest: (request) => Object.assign(request, { path: toNodeText(head.target), maxHeadersCount: 0 }).end(),
    });
  } catch (error) {
    connection.destroy();
    throw error;
  }
  stream.onAbort = () => connection.destroy();
  // After a visitor's orderly close, the app has this long to read what is left.
  stream.onFailure = () => setTimeout(() => connection.destroy(), LINGER_MS).unref();

  await new Promise<void>((resolve, reject) => {
    let accepted: ResponseHead;
    app.on("error", (error: NodeJS.ErrnoException) => {
      const unreadable = parserReset(error);
      if (unreadable) reject(unreadable);
      if (error.code === "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH") reject(new StreamReset("too_large"));
    });
    app.on("upgrade", (response: IncomingMessage) => {
      accepted = responseHead(response);
      // Whether the app's choice of subprotocol will do is for the visitor's client to say.
      delete response.headers["sec-websocket-protocol"];
    });
    app.on("unexpected-response", (_, response) => {
      onStatus(response.statusCode ?? 0);
      resolve(relayHttpResponse(stream, response, head).finally(() => connection.destroy()));
    });
    app.on("open", () => {
      onStatus(101);
      try {
        stream.sendHead(accepted);
        sendToApp(stream, app).catch(reject);
      } catch (error) {
        reject(error);
      }
    });
    app.on("message", (data: Buffer, isBinary) => {
      const waiting = stream.write(data, isBinary ? 0 : FLAG.text);
      if (!waiting) return;
      app.pause();
      waiting.then(() => app.resume());
    });
    app.on("close", (code, reason) => {
      if (code === 1006) reject(new StreamReset("broken"));
      else resolve(stream.end({ code, reason: reason.toString() }));
    });
  }).catch((error) => {
    connection.destroy();
    throw error;
  });
}

async function sendToApp(stream: Stream, app: WebSocket): Promise<void> {
  await readMessages(
    stream,
    messageBudget(),
    (message, isText) => new Promise((sent) => app.send(message, { binary: !isText }, () => sent())),
  );

  app.close(...closeArguments(stream.closeInfo));
}
