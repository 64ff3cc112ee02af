// Answers every request with 1 KB and no validators, as an app's own endpoint does. Its argument is the port.
import { randomBytes } from "node:crypto";
import http from "node:http";

const BODY = randomBytes(512).toString("hex");
const HEADERS = { "content-type": "text/plain", "content-length": BODY.length };

http
  // Longer than a target waits for its next round, so that no request meets a connection that is closing.
  .createServer({ keepAliveTimeout: 600_000 }, (_, response) => response.writeHead(200, HEADERS).end(BODY))
  .listen(Number(process.argv[2]), "127.0.0.1");
