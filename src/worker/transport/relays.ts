// A stream that the runtime passes on by itself outlives the Worker's code, and nothing can end it. These stay in the Worker's hands.
import { steadyNow } from "../../core/time/steady-clock.ts";
import { closeArguments } from "../../tunnel/messages.ts";
import type { HeaderPairs } from "../../tunnel/protocol.ts";

const MIB = 1024 * 1024;
/** The runtime cannot pause a socket, so a reader this far behind is cut off: sooner, when the isolate's sockets are behind together. */
const MAX_BEHIND = { alone: 24 * MIB, together: 40 * MIB, underPressure: MIB };
const FORGET_MS = 5000;

/** The relays that are behind. One whose request was cancelled says nothing, and is forgotten. */
const backlogs = new Map<object, { bytes: number; at: number }>();

export interface Relay {
  /** To be asked every second or so. */
  isOpen(): boolean;
  revoke(): void;
}

export function closeSocket(socket: WebSocket, code?: number, reason?: string): void {
  try {
    socket.close(code, reason);
  } catch {
    // It has closed already.
  }
}

/** The runtime makes these anew for the visitor's own handshake. */
export function withoutHandshakeHeaders(headers: HeaderPairs): HeaderPairs {
  return headers.filter(([name]) => !/^sec-websocket-(?:accept|extensions)$/.test(name));
}

export function relaySocket(app: WebSocket): Relay & { forVisitor: WebSocket } {
  const { 0: forVisitor, 1: visitor } = new WebSocketPair();
  const id = {};
  let open = true;
  const finish = (code?: number, reason?: string): void => {
    open = false;
    for (const socket of [app, visitor]) closeSocket(socket, code, reason);
  };
  const keepsUp = (): boolean => isTolerable(id, app.bufferedAmount + visitor.bufferedAmount);
  const carry = (from: WebSocket, to: WebSocket): void => {
    from.binaryType = "arraybuffer";
    from.addEventListener("message", ({ data }) => {
      if (open && !keepsUp()) finish(1013, "the other end is not keeping up");
      if (open) to.send(data);
    });
    from.addEventListener("close", ({ code, reason }) => finish(...closeArguments({ code, reason })));
    from.addEventListener("error", () => finish(1011));
    from.accept();
  };
  carry(visitor, app);
  carry(app, visitor);
  const isOpen = (): boolean => {
    if (open) keepsUp();
    return open;
  };
  return { forVisitor, isOpen, revoke: () => finish(1008, "access was revoked") };
}

function isTolerable(id: object, bytes: number): boolean {
  if (bytes === 0) backlogs.delete(id);
  else backlogs.set(id, { bytes, at: steadyNow() });
  if (bytes <= MAX_BEHIND.underPressure && backlogs.size < 1000) return true;
  let total = 0;
  for (const [other, backlog] of backlogs) {
    if (steadyNow() - backlog.at > FORGET_MS) backlogs.delete(other);
    else total += backlog.bytes;
  }
  return bytes <= (total > MAX_BEHIND.together ? MAX_BEHIND.underPressure : MAX_BEHIND.alone);
}

export function relayBody(body: ReadableStream): Relay & { forVisitor: ReadableStream } {
  const { readable, writable } = new IdentityTransformStream();
  const [reader, writer] = [body.getReader(), writable.getWriter()];
  let open = true;
  const stop = (): void => {
    open = false;
    writer.abort("The stream was cut off.").catch(() => undefined);
    reader.cancel().catch(() => undefined);
  };
  const copy = async (): Promise<void> => {
    for (let next = await reader.read(); !next.done; next = await reader.read()) await writer.write(next.value);
    open = false;
    await writer.close();
  };
  copy().catch(stop);
  writer.closed.catch(stop);
  return { forVisitor: readable, isOpen: () => open, revoke: stop };
}
