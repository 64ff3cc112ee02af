import type { Settings } from "../settings/settings.ts";
import { mayTranslate } from "./host-mode.ts";
import { idleSettingsOf } from "./idle-settings.ts";
import { hasAudience, needsIdentity, type Policy, type Route } from "./route.ts";

type RouteSettings = Policy & Pick<Route, "sharing" | "orgId" | "protocol" | "publicPort">;

/** Why no visitor can open a route, if none can. */
export function whyNobodyCanOpen(route: RouteSettings, hasProvider: boolean): string | undefined {
  const { sharing, orgId, forwardAuthURL, protocol } = route;
  if ((sharing === "private" || sharing === "org") && !orgId) return `the ${sharing} tier needs an org`;
  // That service can say who a visitor is, on any tier.
  if (forwardAuthURL) return undefined;
  if (hasAudience(route) && (sharing === "link" || sharing === "pin")) {
    return `its list of emails needs a sign-in, which the ${sharing} tier does not have`;
  }
  // `porthole forward` shows an API key, and needs no provider.
  const needsProvider = hasAudience(route) || (needsIdentity(route) && protocol !== "tcp");
  return needsProvider && !hasProvider ? "it needs a sign-in, and the gateway has no identity provider" : undefined;
}

/** What a preview's owner should know before handing out its link. */
export function warningFor(route: RouteSettings, settings: Settings): string | undefined {
  return joinWarnings(obstacleTo(route, settings), ...idleSettingsOf(route));
}

function obstacleTo(route: RouteSettings, { oidc, tcpPorts }: Settings): string | undefined {
  const cause = whyNobodyCanOpen(route, !!oidc);
  if (cause) return `Nobody can open this preview in a browser: ${cause}.`;
  const { publicPort } = route;
  const [first, last] = tcpPorts ?? [0, 0];
  if (publicPort && (publicPort < first || publicPort > last))
    return `The gateway does not listen on port ${publicPort}, which is outside its --tcp-ports. porthole forward still works.`;
  const [companion] = route.companions ?? [];
  if (!companion || mayTranslate(route.hostMode)) return undefined;
  return `Pages reach localhost:${companion} only as /__porthole/${companion}/. To have that translated, use the host mode auto.`;
}

export function joinWarnings(...warnings: (string | undefined)[]): string | undefined {
  return warnings.filter(Boolean).join(" ") || undefined;
}
