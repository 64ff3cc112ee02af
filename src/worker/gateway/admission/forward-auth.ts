import { wantsPage } from "../../../core/access/fetch-metadata.ts";
import type { Caller, Identity } from "../../../core/access/policy.ts";
import { PortholeError } from "../../../core/errors.ts";
import { commaList, type HeaderPairs, type HeaderReader } from "../../../core/http/header-map.ts";
import type { Route } from "../../../core/routes/route.ts";
import type { Visit } from "../../visit/visit.ts";
import type { Parsed } from "../stages.ts";
import type { Step } from "../step.ts";
import { callService, describeRequest, passOn } from "./auth-service.ts";

const IDENTITY_HEADERS = ["email", "user", "groups", "verified-email"].map((field) => `x-auth-request-${field}`);

/** A service's 2xx, with the identity headers that go on to the app. */
export type Approval = NonNullable<Caller["forwardAuth"]> & { headers: HeaderPairs };

/** Asks the route's forwardAuth service. Any answer but a 2xx goes to the caller. */
export const askForwardAuth: Step<Parsed> = (request, next) => {
  const { visit, route, onOpenPath, returnPath } = request;
  if (!route.forwardAuthURL || onOpenPath) return next(request);
  return ask(visit, route, returnPath).then((answer) =>
    answer instanceof Response ? answer : next({ ...request, approval: answer }),
  );
};

async function ask(visit: Visit, route: Route, uri: string): Promise<Approval | Response> {
  const { settings } = visit;
  const { origin, pathname, search } = new URL(route.forwardAuthURL as string);
  // The list may have been shortened since the route was stored.
  if (!settings.forwardAuthAllow.includes(origin)) {
    throw new PortholeError(
      "auth_unavailable",
      "This preview's forwardAuth service is not on the gateway's allow-list.",
    );
  }
  const headers = describeRequest(visit, route.label, uri);
  const answer = await callService(visit, {
    method: "GET",
    to: origin,
    target: pathname + search,
    headers,
    body: null,
  });
  // Such a request cannot sign in, and the redirect's cookies could spoil a sign-in that another tab has begun.
  const redirectsInVain = answer.status >= 300 && answer.status < 400 && isFromWithinPage(visit.headers);
  if (!answer.ok && !redirectsInVain) return passOn(answer);

  await answer.body?.cancel().catch(() => undefined);
  if (!answer.ok) throw new PortholeError("unauthenticated", "Sign in to open this preview.");
  return {
    sawCookies: headers.some(([name]) => name === "cookie"),
    identity: readIdentity(answer.headers, settings.forwardAuthVerified.includes(origin)),
    headers: headersForApp(answer.headers, settings.forwardAuthHeaders),
  };
}

/** A page's fetch, file or WebSocket. Browsers send no fetch metadata with the last, but always an Origin. */
function isFromWithinPage(headers: HeaderReader): boolean {
  if (headers.has("upgrade")) return headers.has("origin");
  return headers.has("sec-fetch-mode") && !wantsPage(headers);
}

function readIdentity(answer: Headers, verifiedUnlessSaid: boolean): Identity | undefined {
  const field = (name: string): string | undefined => answer.get(`x-auth-request-${name}`) || undefined;
  const email = field("email");
  const subject = field("user") ?? email;
  const said = field("verified-email")?.toLowerCase();
  const vouched = said === undefined ? verifiedUnlessSaid : said === "true";
  // Two Email headers arrive joined by a comma, and name nobody in particular.
  const emailVerified = vouched && !!email && !email.includes(",");
  return subject ? { subject, email, emailVerified, orgIds: commaList(field("groups")) } : undefined;
}

function headersForApp(answer: Headers, named: string[]): HeaderPairs {
  return [...answer].filter(([name, value]) => value && (IDENTITY_HEADERS.includes(name) || named.includes(name)));
}
