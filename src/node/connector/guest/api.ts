import type { IncomingMessage, Server } from "node:http";
import { Hono } from "hono";
import { GUEST_PATH } from "../../../client/guest.ts";
import { withQueryWarning } from "../../../core/api/unknown-parameters.ts";
import { PortholeError } from "../../../core/errors.ts";
import { check } from "../../../core/routes/checks.ts";
import type { Connector } from "../connector.ts";
import { guestPreviewInput, guestPreviewQuery, guestPreviewSet, guestRevocation } from "./inputs.ts";
import { inspectionRoutes } from "./inspection-routes.ts";
import { createLocalServer, type LocalEnv } from "./local-server.ts";
import type { Guest } from "./operations.ts";

/** Browsers send one of these. Programs do not. */
const WEB_HEADERS = ["origin", "referer", "sec-fetch-site"];

/** The guest API: the sandbox's own ports, and what visitors did there. It is on loopback, with no token. */
export function createGuestApi(guest: Guest, connector: Connector): Server {
  const routes = new Hono<LocalEnv>();
  routes.post(GUEST_PATH, async (c) => {
    const input = check(guestPreviewInput, c.var.body);
    const { preview, created } = await guest.expose(input);
    return c.json(preview, created ? 201 : 200);
  });
  routes.put(GUEST_PATH, async (c) => {
    const { previews } = check(guestPreviewSet, c.var.body);
    return c.json(await guest.declare(previews));
  });
  routes.get(GUEST_PATH, async (c) => {
    const { status } = check(guestPreviewQuery, c.req.query());
    return c.json(withQueryWarning(await guest.list(status), c.req.query(), guestPreviewQuery));
  });
  routes.delete(`${GUEST_PATH}/:port{\\d+}`, async (c) => {
    const port = Number(c.req.param("port"));
    const body = check(guestRevocation, c.var.body);
    return c.json(await guest.unexpose(port, body?.reason));
  });
  routes.route("/v1/self", inspectionRoutes(connector));
  return createLocalServer(routes, refuseWebPages);
}

function refuseWebPages({ headers }: IncomingMessage): void {
  if (WEB_HEADERS.some((name) => name in headers))
    throw new PortholeError("forbidden", "The guest API takes no requests from web pages.");
}
