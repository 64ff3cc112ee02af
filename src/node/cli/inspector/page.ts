import { createHash } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { Hono } from "hono";
import { randomSecret, secretsMatch } from "../../../core/credentials/secrets.ts";
import { PortholeError } from "../../../core/errors.ts";
import type { Connector } from "../../connector/connector.ts";
import { inspectionRoutes } from "../../connector/guest/inspection-routes.ts";
import { createLocalServer, type LocalEnv } from "../../connector/guest/local-server.ts";
import { listen } from "../../io/net.ts";
import { BODY } from "./markup.ts";
import { pageRoutes } from "./page-routes.ts";
import { STYLE } from "./style.ts";

/** `src/browser/inspector`, put here by the build. */
declare const INSPECTOR_SCRIPT: string;

/** Serves the live page on loopback, and gives its address. A secret in the address keeps out the machine's other users. */
export async function serveInspectorPage(connector: Connector): Promise<string> {
  const secret = randomSecret(16);
  const hash = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
  const headers = {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy": `default-src 'none'; script-src ${hash(INSPECTOR_SCRIPT)}; style-src ${hash(STYLE)}; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`,
    "cross-origin-opener-policy": "same-origin",
    "referrer-policy": "same-origin",
  };
  const page = `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>Inspector · Porthole</title><style>${STYLE}</style>${BODY}<script type="module">${INSPECTOR_SCRIPT}</script>`;

  const routes = new Hono<LocalEnv>();
  routes.get(`/${secret}/`, (c) => c.body(page, 200, headers));
  routes.route(`/${secret}`, inspectionRoutes(connector));
  routes.route(`/${secret}`, pageRoutes(connector));
  const server = createLocalServer(routes, (request) => requireOwnPage(request, secret));
  const port = await listen(server.unref(), { host: "127.0.0.1", port: 0 });
  return `http://127.0.0.1:${port}/${secret}/`;
}

function requireOwnPage({ url = "", headers }: IncomingMessage, secret: string): void {
  if (!secretsMatch(url.split("/")[1] ?? "", secret))
    throw new PortholeError("not_found", "Open the whole address that porthole share has printed.");
  const own = `http://${headers.host}`;
  const { origin = own, "sec-fetch-site": site = "none" } = headers;
  // `same-site` is not enough: a page on any other port of this machine would pass.
  if (origin === own && (site === "none" || site === "same-origin")) return;
  throw new PortholeError(
    "forbidden",
    "The inspector takes no requests from other pages. Paste its address into the address bar.",
  );
}
