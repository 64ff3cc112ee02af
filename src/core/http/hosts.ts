const LABEL = /^[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?$/;
/** Names that are made from a project's folder often have underscores, and browsers accept them. */
const APP_HOST_LABEL = /^\w(?:[\w-]{0,61}\w)?$/;

const RESERVED: ReadonlySet<string> = new Set([
  ...["api", "auth", "console", "www", "app", "gateway", "admin", "login"],
  ...["account", "mail", "static", "assets", "cdn", "status"],
]);

export type Host =
  { kind: "preview"; label: string } | { kind: "api" | "auth" | "console" | "login" | "outside" | "nothing" };

export function isLabel(text: string): boolean {
  return LABEL.test(text);
}

export function isReserved(label: string): boolean {
  return RESERVED.has(label);
}

/** Drops what does not tell hosts apart: letter case, the port and the root's dot. */
export function hostnameOf(authority: string): string {
  const colon = authority.lastIndexOf(":");
  const hasPort = colon >= 0 && /^\d*$/.test(authority.slice(colon + 1));
  const name = (hasPort ? authority.slice(0, colon) : authority).toLowerCase();
  return name.endsWith(".") ? name.slice(0, -1) : name;
}

export function classifyHost(authority: string, domain: string): Host {
  const name = hostnameOf(authority);
  if (name === domain) return { kind: "nothing" };
  if (!name.endsWith(`.${domain}`)) return { kind: "outside" };
  const label = name.slice(0, -domain.length - 1);
  if (label === "api" || label === "auth" || label === "console" || label === "login") return { kind: label };
  return isLabel(label) && !isReserved(label) ? { kind: "preview", label } : { kind: "nothing" };
}

/** https://www.rfc-editor.org/rfc/rfc6761#section-6.3 */
export function isLocalhostName(hostname: string): boolean {
  return hostname === "localhost" || hostname.endsWith(".localhost");
}

export function isLoopbackHost(hostname: string): boolean {
  return isLocalhostName(hostname) || hostname === "[::1]" || /^127(\.\d+){3}$/.test(hostname);
}

/** Whether a lower-case name is one that an app may know itself by. Browsers take each of them to loopback. */
export function isValidAppHost(name: string): boolean {
  if (name === "127.0.0.1" || name === "[::1]") return true;
  return isLocalhostName(name) && name.split(".").every((label) => APP_HOST_LABEL.test(label));
}

/** Parses an http(s) URL that holds no user name or password. */
export function parseHttpUrl(text: string): URL | undefined {
  if (!/^https?:\/\/\S+$/i.test(text) || !URL.canParse(text)) return undefined;
  const url = new URL(text);
  return url.username || url.password ? undefined : url;
}

/** The canonical form of an origin, or undefined when the text is more or less than an origin. */
export function parseOrigin(text: string): string | undefined {
  const url = parseHttpUrl(text);
  if (!url || url.href !== `${url.origin}/`) return undefined;
  // Origins end up in a Content-Security-Policy, where `*`, `;` and `,` have meanings.
  return /^[a-z0-9._:[\]-]+$/.test(url.host) ? url.origin : undefined;
}
