import { PortholeError } from "../../../core/errors.ts";
import { upstreamBase } from "../../../core/routes/route.ts";
import type { Outbound } from "../../transport/outbound.ts";
import type { Outgoing, Placed } from "../stages.ts";
import type { Step } from "../step.ts";
import { isWebSocket, upstreamHeaders } from "./request-headers.ts";

const ORIGIN_AND_PATH = /^(https?:\/\/[^/]+)(.*)$/;

/** Builds the request that the app gets. */
export const buildRequest: Step<Placed, Outgoing> = (request, next) => {
  const { visit, route, placement, identityHeaders } = request;
  const { method, headers } = visit;
  const takesNoBody = method === "GET" || method === "HEAD";
  if (takesNoBody && (Number(headers.get("content-length")) > 0 || headers.has("transfer-encoding"))) {
    throw new PortholeError("bad_request", `A ${method} request with a body cannot be forwarded.`);
  }
  const [, upstream, prefix = ""] = ORIGIN_AND_PATH.exec(upstreamBase(route, placement.port) ?? "") ?? [];
  const outbound: Outbound = {
    kind: isWebSocket(visit) ? "websocket" : "http",
    method,
    to: upstream ?? placement.port,
    target: prefix + placement.target.path + placement.target.query,
    headers: upstreamHeaders(request).concat(identityHeaders),
    body: takesNoBody ? null : visit.request.body,
    timeoutMs: visit.settings.upstreamTimeoutMs,
    signal: visit.request.signal,
    raw: true,
  };
  if (request.background) outbound.background = true;
  return next({ ...request, outbound });
};
