// An app that a test describes file by file, and that remembers who asked for what.
import http from "node:http";
import { onTestFinished } from "vitest";
import { listenOn } from "../../../scripts/lib/processes.mjs";

const TYPES = { js: "text/javascript", css: "text/css" };

export const moduleTag = (path) => `<script type="module" src="${path}"></script>`;

/** A page whose modules are three levels deep. */
export const smallApp = () => ({
  "/": moduleTag("/main.js"),
  "/main.js": 'import "./a.js"; import "./b.js";',
  "/a.js": 'import "./c.js";',
  "/b.js": "export default 'b';",
  "/c.js": "export default 'c';",
});

/** Answers with this status, these headers and this body. */
export const answer = (status, headers, body) => (_, response) => response.writeHead(status, headers).end(body);

/** `files` maps a path to its text, or to a handler. `*` stands for every other path. */
export async function startSite(files, port) {
  const requests = [];
  const server = http.createServer((request, response) => {
    requests.push(request);
    const [path] = request.url.split("?");
    const file = files[path] ?? files["*"];
    if (typeof file === "function") return file(request, response);
    const type = TYPES[path.split(".").at(-1)] ?? "text/html";
    response.writeHead(file === undefined ? 404 : 200, { "content-type": type, "cache-control": "no-cache" });
    response.end(file);
  });
  onTestFinished(() => void server.close().closeAllConnections());
  const askedBy = (agent) => requests.filter(({ headers }) => headers["user-agent"] === agent).map(({ url }) => url);
  return {
    files,
    requests,
    port: await listenOn(server, port),
    /** The URLs that the connector has asked for. */
    walked: () => askedBy("porthole-walk"),
    /** The URLs that the gateway has asked for. */
    warmed: () => askedBy("porthole-warm"),
  };
}
