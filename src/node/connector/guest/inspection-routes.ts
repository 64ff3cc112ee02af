import { Hono } from "hono";
import { withQueryWarning } from "../../../core/api/unknown-parameters.ts";
import { PortholeError } from "../../../core/errors.ts";
import { check } from "../../../core/routes/checks.ts";
import type { Connector } from "../connector.ts";
import type { Inspector } from "../inspector/index.ts";
import { problemQuery, requestQuery } from "./inputs.ts";
import type { LocalEnv } from "./local-server.ts";

/** The routes that the guest API and the inspector's page share. */
export function inspectionRoutes(connector: Connector): Hono<LocalEnv> {
  const routes = new Hono<LocalEnv>();
  routes.get("/requests", (c) => {
    const inspector = inspectorOf(connector);
    const query = check(requestQuery, c.req.query());
    return c.json(withQueryWarning(inspector.list(query), c.req.query(), requestQuery));
  });
  routes.get("/requests/:id{\\d+}", (c) => c.json(inspectorOf(connector).get(c.req.param("id"))));
  routes.post("/requests/:id{\\d+}/replay", async (c) => {
    const replayed = await inspectorOf(connector).replay(c.req.param("id"));
    connector.problems.noteServed(inspectorOf(connector).find(replayed.id));
    return c.json(replayed);
  });
  routes.get("/problems", async (c) => {
    const query = check(problemQuery, c.req.query());
    const listed = await connector.problems.list(query, c.req.raw.signal);
    return c.json(withQueryWarning(listed, c.req.query(), problemQuery));
  });
  return routes;
}

export function inspectorOf({ inspector }: Connector): Inspector {
  if (inspector) return inspector;
  throw new PortholeError("not_found", "This connector runs with --no-inspector, and records no requests.");
}
