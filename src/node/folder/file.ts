import type { ReadStream } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import { finished } from "node:stream/promises";
import send, { type SendOptions } from "send";
import type { Entry } from "./entries.ts";
import { sendRefusal } from "./pages.ts";

/** Has `send` answer with an open file: its type, ranges and conditions. Resolves when the response is over. */
export async function sendFile(
  { names, handle, stats }: Entry,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  // A build may keep a file's size and date, but not the time of its last change.
  response.setHeader("etag", `"${stats.ino}-${stats.size}-${stats.ctimeMs}"`);
  // `send` hands its options to `createReadStream`. A date in whole seconds would hide a quick edit.
  const options = { fd: handle, lastModified: false } as SendOptions;
  const name = `/${names.at(-1)}`;
  const sender = Object.assign(send(request, name, options), { res: response });
  sender.on("error", ({ status }: { status: number }) => sendRefusal(response, status));
  sender.on("stream", (file: ReadStream) =>
    file.on("end", () => {
      // The file was rewritten meanwhile, and the visitor would wait for the rest.
      if (file.bytesRead !== response.getHeader("content-length")) response.destroy();
    }),
  );
  // Not `pipe`, which would look the file up again by its name.
  sender.send(name, stats);
  await finished(response).catch(() => undefined);
}
