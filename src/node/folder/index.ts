// The static server behind `porthole share DIRECTORY`.
import http, { type IncomingMessage, type ServerResponse } from "node:http";
import { listen, MAX_HEADER_BYTES } from "../io/net.ts";
import { type Entry, openEntry } from "./entries.ts";
import { sendFile } from "./file.ts";
import { listEntries } from "./listing.ts";
import { OwnConnections } from "./own-connections.ts";
import { sendListing, sendRefusal } from "./pages.ts";
import { findRoot } from "./root.ts";
import { parseTarget, type Target } from "./target.ts";

export interface FolderServer {
  port: number;
  close(): Promise<void>;
}

/** Serves a folder on loopback, to this process alone: the connector that relays to it must run here too. */
export async function serveFolder(path: string): Promise<FolderServer> {
  const root = await findRoot(path);
  const own = new OwnConnections();
  const server = http.createServer({ maxHeaderSize: MAX_HEADER_BYTES }, (request, response) => {
    // A browser asks again each time, so an edit shows at once.
    response.setHeader("cache-control", "no-cache").setHeader("x-content-type-options", "nosniff");
    if (!own.includes(request.socket)) return sendRefusal(response.setHeader("connection", "close"), 403);
    answer(root, request, response).catch(() => sendRefusal(response, 500));
  });
  // The connector decides when an idle connection ends, so none is closed just as it is used again.
  server.keepAliveTimeout = 0;
  const port = await listen(server, { host: "127.0.0.1", port: 0 });
  own.start();
  return {
    port,
    close() {
      own.stop();
      const closed = new Promise<void>((resolve) => server.close(() => resolve()));
      server.closeAllConnections();
      return closed;
    },
  };
}

async function answer(root: string, request: IncomingMessage, response: ServerResponse): Promise<void> {
  if (request.method !== "GET" && request.method !== "HEAD")
    return sendRefusal(response.setHeader("allow", "GET, HEAD"), 405);
  const target = parseTarget(request.url ?? "");
  if (!target) return sendRefusal(response, 400);
  const entry = await openTarget(root, target);
  if (!entry) return sendRefusal(response, 404);
  try {
    if (entry.stats.isFile()) await sendFile(entry, request, response);
    else if (target.asFolder) sendListing(response, target.names, await listEntries(root, entry));
    else response.writeHead(302, { location: target.withSlash }).end();
  } finally {
    await entry.handle.close();
  }
}

/** What an address stands for: a folder's index page, the entry of that name, or the page `NAME.html`. */
async function openTarget(root: string, { names, asFolder }: Target): Promise<Entry | undefined> {
  if (asFolder) return (await openEntry(root, [...names, "index.html"], "file")) ?? openEntry(root, names, "folder");
  const page = [...names.slice(0, -1), `${names.at(-1)}.html`];
  return (
    (await openEntry(root, names, "file")) ?? (await openEntry(root, page, "file")) ?? openEntry(root, names, "folder")
  );
}
