import { isFramed, isNavigation, isTopLevelNavigation, otherOrigin } from "../../core/access/fetch-metadata.ts";
import { classifyHost, parseOrigin } from "../../core/http/hosts.ts";
import type { Route } from "../../core/routes/route.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import type { Visit } from "../visit/visit.ts";

export interface Relation {
  /** Cookies must not admit this request. */
  foreign: boolean;
  /** The trusted origin that may read the response. */
  corsOrigin?: string | undefined;
}

const OWN: Relation = { foreign: false };

/** How the page that made a request stands to the preview. */
export async function relate(visit: Visit, route: Route): Promise<Relation> {
  const { method, headers } = visit;
  const origin = otherOrigin(headers, publicOrigin(visit.settings, route.label));
  if (origin === undefined || isTopLevelNavigation(method, headers)) return OWN;
  if (await isTrusted(visit, route, origin)) {
    return { foreign: false, corsOrigin: headers.has("origin") ? origin : undefined };
  }
  if (route.embedOrigins?.length && isFramed(headers) && isNavigation(method, headers)) {
    // A site that hides its name can only send the cookie of its own partition, and
    // frame-ancestors decides whether it gets to show the answer.
    const hiddenSite = origin === "null" && headers.get("sec-fetch-site") === "cross-site";
    if (hiddenSite || route.embedOrigins.includes(origin)) return OWN;
  }
  return { foreign: true };
}

async function isTrusted({ settings, directory }: Visit, route: Route, origin: string): Promise<boolean> {
  if (route.allowedOrigins?.includes(origin)) return true;
  if (parseOrigin(origin) !== origin) return false;
  const host = classifyHost(new URL(origin).host, settings.domain);
  if (host.kind !== "preview" || origin !== publicOrigin(settings, host.label)) return false;
  const sibling = await directory.find("route", host.label);
  return sibling?.sandboxId === route.sandboxId && sibling.orgId === route.orgId;
}

/** https://fetch.spec.whatwg.org/#cors-preflight-request */
export function answerPreflight({ method, headers }: Visit): Response | undefined {
  const wanted = method === "OPTIONS" && headers.get("access-control-request-method");
  if (!wanted) return undefined;
  const answer = new Headers({
    "access-control-allow-methods": wanted,
    "access-control-max-age": "60",
    vary: "Access-Control-Request-Method, Access-Control-Request-Headers",
  });
  const names = headers.get("access-control-request-headers");
  if (names) answer.set("access-control-allow-headers", names);
  return new Response(null, { status: 204, headers: answer });
}

/** Replaces what the app said about origins, so that the browser never sees two answers. */
export function allowOrigin(headers: Headers, origin: string): void {
  headers.set("access-control-allow-origin", origin);
  headers.set("access-control-allow-credentials", "true");
  if (!/(^|,)\s*(origin|\*)\s*(,|$)/i.test(headers.get("vary") ?? "")) headers.append("vary", "Origin");
}
