import { noSuchPreview } from "../../../core/errors.ts";
import type { Target } from "../../../core/http/paths.ts";
import { hostModeOf, mayTranslate, modeForRequest } from "../../../core/routes/host-mode.ts";
import type { HostMode } from "../../../core/routes/route.ts";
import { publicOrigin } from "../../../core/settings/settings.ts";
import { type AddressMap, PORTS_PATH, splitPortPath } from "../../../core/translation/addresses.ts";
import { withoutVerbatim } from "../../../core/translation/attributes.ts";
import { redirect } from "../../pages/layout.ts";
import type { Admitted, Found, Placed } from "../stages.ts";
import type { Step } from "../step.ts";

/** Where in the sandbox an admitted request goes, and how the app there is to see it. */
export interface Placement {
  port: number;
  target: Target;
  mode: Exclude<HostMode, "auto">;
  /** Whether the route translates for any request, this one or not. */
  translating: boolean;
  /** The page has asked for the app's own bytes. */
  verbatim: boolean;
  /** The port of the page that made the request. */
  pagePort: number;
  addresses: AddressMap;
}

/** Whether the preview translates for any request, and so has pages with the page script. */
export function hasPageScript({ route, visit }: Pick<Found, "route" | "visit">): boolean {
  return mayTranslate(hostModeOf(route, visit.settings.hostMode));
}

/** Whether `/__porthole/` is taken from the app. */
export function reservesPortsPath(request: Pick<Found, "route" | "visit">): boolean {
  return !!request.route.companions?.length || hasPageScript(request);
}

/** Places a request on the route's own port or on a companion. One that names its port wrongly is redirected. */
export const choosePort: Step<Admitted, Placed> = (request, next) => {
  const { visit, route, target } = request;
  const { headers, settings } = visit;
  const { port, companions = [], appHost } = route;
  const origin = publicOrigin(settings, route.label);

  const isUnderPorts = target.path.startsWith(PORTS_PATH) && reservesPortsPath(request);
  const named = isUnderPorts ? splitPortPath(target.path) : undefined;
  const fromCompanion = companionOfReferer(headers.get("referer"), origin, companions);
  if (!named && fromCompanion) {
    // A companion's page or module that asks for `/x`, or for `../x` from its root, means its own port's.
    const path = isUnderPorts ? target.path.slice(PORTS_PATH.length - 1) : target.path;
    return redirect(origin + PORTS_PATH + fromCompanion + path + target.query, [], 307);
  }
  const namesKnownPort = named && (named.port === port || companions.includes(named.port));
  if (isUnderPorts && !namesKnownPort) throw noSuchPreview();
  if (named?.port === port && headers.get("sec-fetch-mode") === "navigate") {
    return redirectToMainPort(origin + named.path + target.query);
  }

  const routeMode = hostModeOf(route, settings.hostMode);
  const translating = mayTranslate(routeMode);
  const query = translating ? withoutVerbatim(target.query) : target.query;
  const prefix = named ? PORTS_PATH + named.port : "";
  const placement: Placement = {
    port: named?.port ?? port,
    target: { path: named?.path ?? target.path, query },
    mode: modeForRequest(routeMode, headers, origin),
    translating,
    verbatim: query !== target.query,
    pagePort: fromCompanion ?? port,
    addresses: { origin, port, companions, appHost, prefix, inCompanion: !!fromCompanion },
  };
  return next({ ...request, placement });
};

/** A companion's page links to the main port under that port's prefix, but the app has to get its own path. */
function redirectToMainPort(url: string): Response {
  const response = redirect(url, [], 307);
  // A Referer under the companion's prefix would lead the request back there.
  response.headers.set("referrer-policy", "origin");
  return response;
}

function companionOfReferer(referer: string | null, origin: string, companions: number[]): number | undefined {
  if (companions.length === 0 || !referer?.startsWith(origin)) return undefined;
  const port = splitPortPath(referer.slice(origin.length))?.port;
  return companions.find((companion) => companion === port);
}
