import type { FieldValues } from "../preview-fields/table.ts";

/** From the narrowest to the widest. */
export const TIERS = ["private", "org", "authenticated", "pin", "link", "public"] as const;
export type Tier = (typeof TIERS)[number];

export function isWiderTier(tier: Tier, other: Tier): boolean {
  return TIERS.indexOf(tier) > TIERS.indexOf(other);
}

export const HOST_MODES = ["auto", "transparent", "localhost", "preserve"] as const;
export type HostMode = (typeof HOST_MODES)[number];

/** The one reason for skipping a synced route that is no fault. */
export const NOT_READY = "not ready";

export type Via = "direct" | "vpc" | `tunnel:${string}`;

/** Who may open a route beyond its tier, and what its app gets to see. */
export interface Policy extends FieldValues<"policy"> {}

/** Where a route leads. Only the admin token may set these. */
export interface Address extends FieldValues<"address"> {}

/** What the gateway knows about one label. It is stored as JSON, so a field never changes meaning. */
export interface Route extends Policy, Address, Omit<FieldValues<"basic">, "sharing"> {
  label: string;
  sandboxId: string;
  port: number;
  /** Any text: a controller may send a tier that this release does not know, and that denies. */
  sharing: string;
  orgId?: string | undefined;
  projectId?: string | undefined;
  /** Set on routes made through the REST API. */
  previewId?: string | undefined;
  pin?: { id: string; hash: string } | undefined;
  /** Milliseconds since the epoch. */
  expiresAt?: number | undefined;
}

export function isSandboxId(text: string): boolean {
  return /^[\w.-]{1,253}$/.test(text) && text !== "." && text !== "..";
}

/** The sandbox whose tunnel a `via` names. */
export function tunnelOf(via: string | undefined): string | undefined {
  return via?.startsWith("tunnel:") ? via.slice("tunnel:".length) : undefined;
}

export function isVia(text: string): boolean {
  return text === "direct" || text === "vpc" || isSandboxId(tunnelOf(text) ?? "");
}

/** An address, or `*@domain`. */
export function isEmailPattern(text: string): boolean {
  return /^(?:\*|[^\s*]+)@[^\s@*]+$/.test(text);
}

export function hasExpired(item: { expiresAt?: number | null | undefined }, now: number): boolean {
  return typeof item.expiresAt === "number" && item.expiresAt <= now;
}

/** The URL that a request's path is appended to; undefined for a sandbox's own loopback port. */
export function upstreamBase(route: Route, port: number = route.port): string | undefined {
  if (!route.nodeEndpoint) return route.upstream;
  return `http://${route.nodeEndpoint}/v1/sandboxes/${route.sandboxId}/expose/${port}`;
}

/** Whether anything stands between a stranger and the app. */
export function isProtected(route: Route): boolean {
  return route.sharing !== "public" || hasAudience(route) || !!route.network?.length || !!route.forwardAuthURL;
}

/** The origins that may frame the preview, if the route names any. */
export function embeddersOf({ embedOrigins }: Route): string[] | undefined {
  return embedOrigins?.length ? embedOrigins : undefined;
}

export function hasAudience(route: Policy): boolean {
  return !!(route.allowedPrincipals?.length || route.allowedEmailDomains?.length || route.allowedEmails?.length);
}

/** The tiers that a sign-in or an API key opens. */
export function needsIdentity({ sharing }: Pick<Route, "sharing">): boolean {
  return sharing === "private" || sharing === "org" || sharing === "authenticated";
}

/** Changes when a label comes to mean another app, which ends all that was issued for the old one. It changes on a move too. */
export function routeBinding(route: Route): string {
  return `${route.label}/${route.sandboxId}/${route.port}/${route.previewId ?? ""}`;
}

/** A sign-in is of no use on a `link` or `pin` route, and there must not displace the session that is. */
export function takesLogin(route: Route): boolean {
  return needsIdentity(route) || route.sharing === "public";
}
