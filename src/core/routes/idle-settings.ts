// Settings that are accepted, and do nothing beside the route's others.
import { whyNotAsMeant } from "../access/open-path-mistakes.ts";
import { hasAudience, needsIdentity, type Policy, type Route } from "./route.ts";

type RouteSettings = Policy & Pick<Route, "sharing" | "protocol">;

const NOTHING_OVER_TCP = ["passIdentity", "passAuthorization", "embedOrigins"] as const;

/** A sentence for each. */
export function idleSettingsOf(route: RouteSettings): string[] {
  if (route.protocol === "tcp") {
    const idle = NOTHING_OVER_TCP.filter((name) => isOn(route[name]));
    return idle.map((name) => `${name} does nothing on a tcp preview.`);
  }
  const sentences = idleOpenPaths(route.openPaths);
  if (route.passIdentity && !asksWhoVisits(route))
    sentences.push(
      `passIdentity names only signed-in visitors, and the ${route.sharing} tier asks nobody to sign in. Use private, org or authenticated.`,
    );
  return sentences;
}

/** The API refuses such paths, but an earlier release has stored them, and a sync must not lose a route over one. */
export function idleOpenPaths(patterns: string[] = []): string[] {
  const causes = new Set(patterns.flatMap((pattern) => whyNotAsMeant(pattern) ?? []));
  return [...causes].map((cause) => `An open path is matched letter for letter: ${cause}.`);
}

function asksWhoVisits(route: RouteSettings): boolean {
  return needsIdentity(route) || hasAudience(route) || !!route.forwardAuthURL;
}

function isOn(value: boolean | string[] | undefined): boolean {
  return Array.isArray(value) ? value.length > 0 : !!value;
}
