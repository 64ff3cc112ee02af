import { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { noteBufferTraffic } from "../../io/buffer-collection.ts";
import type { Connection } from "./connection.ts";
import type { Visitor } from "./proxied-request.ts";
import { announcesBody, http1Visitor } from "./visitors.ts";

/**
 * Node stops parsing a connection whose request has `upgrade` set. With this class, only a WebSocket
 * handshake has it, and any other upgrade is ignored. Node 20 has no `shouldUpgradeCallback` for that.
 */
export class VisitorRequest extends IncomingMessage {
  // Not a private field: the base class's constructor sets `upgrade` before those exist.
  declare asksForUpgrade: boolean;

  get upgrade(): boolean {
    // Node closes the connection of a CONNECT that nothing listens for.
    return this.asksForUpgrade && (this.method === "CONNECT" || isHandshake(this));
  }

  set upgrade(asked: boolean) {
    this.asksForUpgrade = asked;
  }
}

function isHandshake(request: IncomingMessage): boolean {
  return request.method === "GET" && request.headers.upgrade?.toLowerCase() === "websocket" && !announcesBody(request);
}

/** A handshake is a request like any other until workerd accepts it. If it does not, the connection ends with the answer. */
export function webSocketVisitor(request: IncomingMessage, early: Buffer): Visitor {
  const { socket } = request;
  const response = new ServerResponse(request);
  response.shouldKeepAlive = false;
  response.assignSocket(socket);
  response.on("finish", () => socket.resume().destroySoon());
  socket.on("error", () => socket.destroy()).on("drain", () => response.emit("drain"));
  const visitor = http1Visitor(request, response);
  return {
    ...visitor,
    headers: [...visitor.headers, ["Upgrade", "websocket"]],
    switchProtocols({ headers }, first, gateway) {
      response.detachSocket(socket);
      const fields = headers.map(([name, value]) => `${name}: ${value}\r\n`);
      socket.write(`HTTP/1.1 101 Switching Protocols\r\n${fields.join("")}\r\n`, "latin1");
      socket.write(first);
      gateway.socket.write(early);
      join(socket, gateway);
    },
  };
}

function join(visitor: Socket, gateway: Connection): void {
  const { socket } = gateway;
  gateway.user = {
    received(bytes) {
      noteBufferTraffic(bytes.length);
      if (visitor.writable && !visitor.write(bytes)) socket.pause();
    },
    drained: () => visitor.resume(),
    closed: (error) => (error ? visitor.destroy() : visitor.destroySoon()),
  };
  visitor.on("data", (bytes: Buffer) => {
    noteBufferTraffic(bytes.length);
    // TLS gives 16 KiB at a time. What arrives together goes on in one write.
    if (!socket.writableCorked) {
      socket.cork();
      setImmediate(() => socket.uncork());
    }
    if (socket.writable && !socket.write(bytes)) visitor.pause();
  });
  visitor.on("drain", () => socket.resume());
  visitor.on("end", () => socket.end());
  visitor.on("close", () => (socket.writableEnded ? socket.resume() : gateway.reset())).resume();
}
