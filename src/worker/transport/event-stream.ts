import { type HeaderPairs, headerOf } from "../../tunnel/protocol.ts";

const HEARTBEAT = new TextEncoder().encode(":\n\n");

export function isEventStream(headers: HeaderPairs): boolean {
  if (!/^text\/event-stream\b/i.test(headerOf(headers, "content-type") ?? "")) return false;
  return !headerOf(headers, "content-length") && !headerOf(headers, "content-encoding");
}

/**
 * Plain workerd notices that a visitor has left only when it writes to them, so a silent event
 * stream would hold its app's connection for ever. This writes a comment between events when idle.
 * https://html.spec.whatwg.org/multipage/server-sent-events.html#authoring-notes
 */
export function withHeartbeat(events: ReadableStream<Uint8Array>, idleMs = 15_000): ReadableStream {
  const { readable, writable } = new IdentityTransformStream();
  const [reader, writer] = [events.getReader(), writable.getWriter()];
  let tail = "\n\n";
  let timer: ReturnType<typeof setInterval> | undefined;
  const stop = (error: unknown): void => {
    reader.cancel().catch(() => undefined);
    writer.abort(error).catch(() => undefined);
  };

  const relay = async (): Promise<void> => {
    for (;;) {
      if (/\n\r?\n$|\r\r$/.test(tail)) timer = setInterval(() => writer.write(HEARTBEAT).catch(stop), idleMs);
      const { done, value } = await reader.read().finally(() => clearInterval(timer ?? null));
      if (done) return writer.close();
      tail = (tail + String.fromCharCode(...value.subarray(-3))).slice(-3);
      await writer.write(value);
    }
  };
  relay().catch(stop);
  return readable;
}
