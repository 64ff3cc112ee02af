// The calls that only the inspector's page has. The guest API has none of them, since some give unmasked text.
import type { IncomingMessage } from "node:http";
import { Hono } from "hono";
import type { Overview, RequestDetail } from "../../../core/api/inspector-page.ts";
import { PortholeError } from "../../../core/errors.ts";
import { check } from "../../../core/routes/checks.ts";
import type { Connector } from "../../connector/connector.ts";
import { requestQuery } from "../../connector/guest/inputs.ts";
import { inspectorOf } from "../../connector/guest/inspection-routes.ts";
import type { LocalEnv } from "../../connector/guest/local-server.ts";
import { whyNoReplay } from "../../connector/inspector/index.ts";
import { masking, revealing } from "../../connector/inspector/lenses.ts";
import { SEARCHED_BYTES } from "../../connector/inspector/secrets.ts";
import { present, rowOf } from "../../connector/inspector/view.ts";

/** The page asks all the time, and to see whether a problem is over may take a request to the app. */
const RECHECK_MS = 3000;

export function pageRoutes(connector: Connector): Hono<LocalEnv> {
  const inspector = inspectorOf(connector);
  const routes = new Hono<LocalEnv>();
  routes.get("/overview", async (c) => {
    const rows = inspector.matching(check(requestQuery, c.req.query())).map(rowOf);
    const { kept, dropped } = inspector;
    const { items: problems } = await connector.problems.list({ staleMs: RECHECK_MS });
    return c.json({ rows, kept, dropped, problems } satisfies Overview);
  });
  routes.get("/requests/:id{\\d+}/detail", (c) => c.json(detailOf(connector, c.req.param("id"), false)));
  routes.post("/requests/:id{\\d+}/reveal", (c) => {
    requireOwnScript(c.env.incoming);
    return c.json(detailOf(connector, c.req.param("id"), true));
  });
  routes.post("/requests/:id{\\d+}/body", (c) => {
    requireOwnScript(c.env.incoming);
    const recording = inspector.find(c.req.param("id"));
    const obstacle = whyNoReplay(recording);
    if (obstacle) throw new PortholeError("conflict", `The request cannot be saved: ${obstacle}.`);
    // A visitor chose these bytes, so they must never become a document of this origin.
    return c.body(new Uint8Array(recording.requestBody.read()), 200, { "content-type": "application/octet-stream" });
  });
  routes.post("/problems/:id{\\d+}/reveal", (c) => {
    requireOwnScript(c.env.incoming);
    return c.json(connector.problems.reveal(c.req.param("id")));
  });
  return routes;
}

/** A browser sets both headers, and no page can. That keeps other pages out, but not a local program that has the address. */
function requireOwnScript({ headers }: IncomingMessage): void {
  if (headers.origin === `http://${headers.host}` && headers["sec-fetch-site"] === "same-origin") return;
  throw new PortholeError("forbidden", "Masked values are shown only on the inspector's page, in a browser.");
}

function detailOf(connector: Connector, id: string, isRevealed: boolean): RequestDetail {
  const recording = inspectorOf(connector).find(id);
  const obstacle = whyNoReplay(recording);
  // The time keeps a download from an earlier share from being sent in its place.
  const bodyFile = `request-${recording.id}-${recording.at.toString(36)}.bin`;
  const request = present(recording, isRevealed ? revealing(recording) : masking(recording), {
    bodies: true,
    overTls: connector.relay.speaksTls(recording.head.to),
    // No more than is searched for secrets, and well within what Linux allows one argument.
    inlineBytes: SEARCHED_BYTES,
    bodyFile,
  });
  const isBodyKept = !obstacle && recording.requestBody.size > 0;
  return { ...request, isRevealed, obstacle, bodyFile: isBodyKept ? bodyFile : undefined };
}
