// `--redirect-addr`: plain HTTP that only leads to https. It knows nothing of the Worker, so no API is behind it.
import http from "node:http";
import { classifyHost, hostnameOf } from "../../core/http/hosts.ts";
import type { Settings } from "../../core/settings/settings.ts";
import { MAX_HEADER_BYTES } from "../io/net.ts";

/** Each connection gets one short answer, so few are ever needed. */
const MAX_CONNECTIONS = 256;
const PATIENCE_MS = 5000;

export function createRedirector({ domain, portSuffix }: Settings): http.Server {
  const limits = { maxHeaderSize: MAX_HEADER_BYTES, requestTimeout: PATIENCE_MS, connectionsCheckingInterval: 1000 };
  const server = http.createServer(limits, ({ url = "", headers: { host = "" } }, response) => {
    response.shouldKeepAlive = false;
    const { kind } = classifyHost(host, domain);
    if (kind === "outside" || kind === "nothing" || !url.startsWith("/")) {
      response.writeHead(404, { "content-type": "text/plain" }).end("Nothing is served here over plain HTTP.\n");
    } else {
      response
        .writeHead(308, { location: `https://${hostnameOf(host)}${portSuffix}${url}`, "content-length": 0 })
        .end();
    }
  });
  server.maxConnections = MAX_CONNECTIONS;
  return server.setTimeout(PATIENCE_MS).unref();
}
