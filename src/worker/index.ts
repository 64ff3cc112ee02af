import { clientKey } from "../core/access/network.ts";
import type { LocalCall } from "../core/api/local-calls.ts";
import { noSuchPreview } from "../core/errors.ts";
import { classifyHost, type Host, hostnameOf } from "../core/http/hosts.ts";
import { api } from "./api/index.ts";
import { answerLocalCall } from "./api/local-calls.ts";
import { addWarming } from "./api/warming.ts";
import { auth } from "./auth/index.ts";
import type { Env } from "./bindings/env.ts";
import { webConsole } from "./console/index.ts";
import { logByReplica } from "./directory/directory.ts";
import { servePreview, servePublicPort } from "./gateway/index.ts";
import { serveLoginHost } from "./gateway/login-host.ts";
import { warmPreview } from "./gateway/warming.ts";
import { countFailure } from "./logging/failure-counts.ts";
import { asPortholeError, log } from "./logging/log.ts";
import { divertLines, holdsCredential } from "./logging/output.ts";
import { logRequest, type RequestNotes } from "./logging/request-log.ts";
import { errorResponse } from "./pages/error.ts";
import { redirect } from "./pages/layout.ts";
import { discardBriefly } from "./transport/bodies.ts";
import { countRequest } from "./visit/rate-limits.ts";
import { beginVisit, type Visit } from "./visit/visit.ts";

export { Gate, RouteReplica, RouteTable, Session, Tunnel } from "../../durable-objects/index.ts";

addWarming(api, warmPreview);

export default {
  fetch(request: Request, env: Env, ctx: ExecutionContext): Promise<Response> {
    if (env.PORTHOLE_SELF_HOSTED) {
      const local = request.cf?.call ? (request.cf as LocalCall) : undefined;
      if (local?.call === "tcp") return serve(request, env, ctx, (visit) => servePublicPort(visit, local.port));
      return local ? answerLocalCall(env, local) : serve(request, env, ctx);
    }
    if (!holdsCredential(request)) return serve(request, env, ctx);
    const write = (line: string): void => ctx.waitUntil(logByReplica(env, line));
    return divertLines(write, () => serve(request, env, ctx));
  },
} satisfies ExportedHandler<Env>;

async function serve(request: Request, env: Env, ctx: ExecutionContext, answer = dispatch): Promise<Response> {
  const started = Date.now();
  const notes: RequestNotes = {};
  let response: Response;
  try {
    response = await answer(beginVisit(request, env, ctx, notes));
  } catch (thrown) {
    const error = asPortholeError(thrown);
    if (error.code === "misconfigured") log("misconfigured", { message: error.message });
    countFailure(error);
    response = errorResponse(request, error);
  }
  const { status } = response;
  if (status >= 400) notes.error = response.headers.get("porthole-error") ?? undefined;
  if (notes.error === "too_large") await discardBriefly(request);
  logRequest(env, ctx, notes, { method: request.method, status, durationMs: Date.now() - started });
  return response;
}

function dispatch(visit: Visit): Response | Promise<Response> {
  const { settings, authority, notes } = visit;
  const host = classifyHost(authority, settings.domain);
  notes.app = host.kind;
  if (host.kind === "preview") notes.label = host.label;
  const counting = countRequest(visit, "address", clientKey(visit.address));
  return counting ? counting.then(() => serveHost(visit, host)) : serveHost(visit, host);
}

/** Picks the app by host. */
function serveHost(visit: Visit, host: Host): Response | Promise<Response> {
  const { request, settings, authority, target, ctx } = visit;
  if (settings.scheme === "https" && !visit.secure && host.kind !== "outside" && /^[\w.:-]+$/.test(authority)) {
    return redirect(`https://${hostnameOf(authority)}${settings.portSuffix}${target.path}${target.query}`, [], 308);
  }
  switch (host.kind) {
    case "preview":
      return servePreview(visit, host.label);
    case "api":
    case "outside":
      return api.fetch(request, { visit }, ctx);
    case "auth":
      return auth.fetch(request, { visit }, ctx);
    case "console":
      return webConsole.fetch(request, { visit }, ctx);
    case "login":
      return serveLoginHost(visit);
    default:
      throw noSuchPreview();
  }
}
