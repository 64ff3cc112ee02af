// How the gateway talks to a forwardAuth service.
import { PortholeError } from "../../../core/errors.ts";
import { withoutGatewayCookies } from "../../../core/http/cookies.ts";
import { type HeaderPairs, HOP_BY_HOP } from "../../../core/http/header-map.ts";
import { isReservedCookie } from "../../../core/http/response-policy.ts";
import { publicOrigin } from "../../../core/settings/settings.ts";
import { type Outbound, sendByFetch } from "../../transport/outbound.ts";
import type { Visit } from "../../visit/visit.ts";

const TIMEOUT_MS = 10_000;

/** What a service is told about a request for `uri` on the host with this label. */
export function describeRequest(visit: Visit, label: string, uri: string): HeaderPairs {
  const { method, headers, settings, address } = visit;
  const fields = {
    "x-forwarded-method": method,
    "x-forwarded-uri": uri,
    "x-forwarded-host": new URL(publicOrigin(settings, label)).host,
    "x-forwarded-for": address ?? "",
    "x-forwarded-proto": settings.scheme,
    accept: headers.get("accept") ?? "",
    cookie: withoutGatewayCookies(headers.get("cookie") ?? ""),
  };
  return Object.entries(fields).filter(([, value]) => value);
}

export function callService({ env }: Visit, call: Omit<Outbound, "timeoutMs">): Promise<Response> {
  return sendByFetch(env, "direct", { ...call, timeoutMs: TIMEOUT_MS }).catch(() => {
    const message = `The forwardAuth service is unreachable, or gave no valid answer within ${TIMEOUT_MS / 1000} s.`;
    throw new PortholeError("auth_unavailable", message);
  });
}

/** Unlike an app's, this service's cookies keep their Domain: the operator chose it, and logins often need one. */
export function passOn(answer: Response): Response {
  const withheld = ([name, value]: [string, string]): boolean =>
    HOP_BY_HOP.has(name) || name === "cache-control" || (name === "set-cookie" && isReservedCookie(value));
  const headers: HeaderPairs = [...answer.headers].filter((pair) => !withheld(pair));
  return new Response(answer.body, { status: answer.status, headers: [...headers, ["cache-control", "no-store"]] });
}
