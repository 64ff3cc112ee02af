import { isRange } from "../access/network.ts";
import { secretsMatch } from "../credentials/secrets.ts";
import { PortholeError } from "../errors.ts";
import { isLabel, isLocalhostName, isLoopbackHost, parseHttpUrl } from "../http/hosts.ts";
import { HOST_MODES, type HostMode, isEmailPattern, isVia, type Via } from "../routes/route.ts";
import { type ForwardAuthSettings, readForwardAuth } from "./forward-auth.ts";
import { type LoginSettings, readLogin } from "./login.ts";
import type { SettingName } from "./names.ts";
import { SettingsReader } from "./reader.ts";

export interface OidcSettings {
  issuer: string;
  clientId: string;
  clientSecret: string | undefined;
  scopes: string;
  groupsClaim: string;
  assumeEmailVerified: boolean;
}

export type PortRange = [first: number, last: number];

/** Each is a listening socket. */
const MAX_TCP_PORTS = 1000;

export interface Settings extends ForwardAuthSettings, LoginSettings {
  domain: string;
  scheme: "http" | "https";
  /** Empty for the scheme's default port, otherwise `:port`. */
  portSuffix: string;
  /** The first signs; all verify. */
  previewSecrets: [string, ...string[]];
  sessionSecrets: [string, ...string[]];
  /** The current one and, during a rotation, the previous. None turns the API off. */
  adminTokens: string[];
  via: Via;
  /** For synced routes and new previews that name none. */
  hostMode: HostMode | undefined;
  access: { clientId: string; clientSecret: string; hosts: string[] } | undefined;
  oidc: OidcSettings | undefined;
  resolver: { url: string; token: string } | undefined;
  /** The names of cookies that no app gets. One that ends in `*` stands for every name that starts so. */
  withheldCookies: string[];
  wake: { url: string; secret: string; holdMs: number } | undefined;
  consoleManagers: string[];
  maxLinkSeconds: number;
  cacheMs: number;
  /** The size of the response cache under `serve`. 0 turns it off, on Cloudflare too. */
  cacheBytes: number;
  replicas: number;
  upstreamTimeoutMs: number;
  /** How long a client may stall. */
  clientTimeoutMs: number;
  /** Requests per ten seconds where no rate-limit binding exists; 0 is unlimited. */
  rates: { address: number; label: number };
  /** What one org may hold and do. The admin is exempt, and 0 is unlimited. */
  quotas: { sandboxes: number; previews: number; publicPorts: number; writesPerMinute: number };
  selfHosted: boolean;
  /** This is one of several nodes of `serve`. */
  clustered: boolean;
  /** The ports that `serve` listens on for `tcp` previews. */
  tcpPorts: PortRange | undefined;
  trustedProxies: string[];
}

/** Reads and checks every setting, and throws one error that names all the bad ones. */
export function parseSettings(env: object): Settings {
  const read = new SettingsReader(env);
  const domain = read.required("DOMAIN").toLowerCase().replace(/\.$/, "");
  if (domain && (domain.length > 189 || !domain.split(".").every(isLabel) || /^[\d.]+$/.test(domain))) {
    read.refuse("DOMAIN", "must be a domain name such as preview.example.com, with no scheme, port or *");
  }
  // Set by `porthole serve` to the scheme it listens on.
  const listener = read.matching("SELF_HOSTED", (value) => /^https?$/.test(value), "must be http or https");
  const scheme = isLocalhostName(domain) && listener !== "https" ? "http" : "https";
  const defaultPort = scheme === "https" ? 443 : 80;
  const port = read.integer("PUBLIC_PORT", defaultPort, 1, 65535);

  const settings: Settings = {
    domain,
    scheme,
    portSuffix: port === defaultPort ? "" : `:${port}`,
    previewSecrets: read.rotatingSecret("PREVIEW_SECRET"),
    sessionSecrets: read.rotatingSecret("SESSION_SECRET"),
    adminTokens: read.anySet("ADMIN_TOKEN") ? read.rotatingSecret("ADMIN_TOKEN") : [],
    via: (read.matching("VIA", isVia, "must be direct, vpc or tunnel:<sandbox>") ?? "direct") as Via,
    hostMode: read.matching("HOST_MODE", isHostMode, `must be one of ${HOST_MODES.join(", ")}`) as HostMode | undefined,
    access: readAccess(read),
    oidc: readOidc(read),
    resolver: read.anySet("RESOLVE_URL")
      ? { url: readUrl(read, "RESOLVE_URL").replace(/\/+$/, ""), token: read.required("RESOLVE_TOKEN") }
      : undefined,
    ...readForwardAuth(read),
    withheldCookies: read.list("WITHHELD_COOKIES", parseCookiePattern, "cookie names, each of which may end in *"),
    wake: read.anySet("WAKE_URL", "WAKE_SECRET")
      ? {
          url: readUrl(read, "WAKE_URL"),
          secret: read.requiredSecret("WAKE_SECRET"),
          holdMs: read.integer("WAKE_HOLD_SECONDS", 30, 0, 300) * 1000,
        }
      : undefined,
    consoleManagers: read.list("CONSOLE_MANAGERS", (item) => isEmailPattern(item) && item, "emails or *@domain"),
    ...readLogin(read),
    maxLinkSeconds: read.integer("MAX_LINK_SECONDS", 86_400, 1, 30 * 86_400),
    cacheMs: read.integer("ROUTE_CACHE_SECONDS", 5, 0, 300) * 1000,
    cacheBytes: read.integer("RESPONSE_CACHE_MB", 256, 0, 65_536) * 1024 * 1024,
    replicas: read.integer("REPLICAS", listener ? 1 : 2, 1, 64),
    upstreamTimeoutMs: read.integer("UPSTREAM_TIMEOUT_SECONDS", 90, 1, 3600) * 1000,
    clientTimeoutMs: read.integer("CLIENT_TIMEOUT_SECONDS", 60, 1, 3600) * 1000,
    rates: {
      address: read.integer("RATE_PER_ADDRESS", 20_000, 0, 1e9),
      label: read.integer("RATE_PER_LABEL", 50_000, 0, 1e9),
    },
    quotas: {
      sandboxes: read.integer("ORG_SANDBOXES", 20_000, 0, 1e9),
      previews: read.integer("ORG_PREVIEWS", 20_000, 0, 1e9),
      publicPorts: read.integer("ORG_PUBLIC_PORTS", 16, 0, 65535),
      writesPerMinute: read.integer("ORG_WRITES_PER_MINUTE", 12_000, 0, 1e9),
    },
    selfHosted: listener !== undefined,
    clustered: read.flag("CLUSTERED"),
    tcpPorts: readTcpPorts(read, listener !== undefined),
    trustedProxies: read.list("TRUSTED_PROXIES", (item) => isRange(item) && item, "CIDR ranges"),
  };
  // Outside minters know the preview secret, so it must not unlock anything else.
  const shared = (secret: string): boolean => !!secret && settings.previewSecrets.includes(secret);
  if (settings.sessionSecrets.some(shared)) read.refuse("SESSION_SECRET", "must differ from the preview secret");
  if (settings.adminTokens.some(shared)) read.refuse("ADMIN_TOKEN", "must differ from the preview secret");

  if (read.problems.length > 0) throw new PortholeError("misconfigured", read.problems.join("; "));
  return settings;
}

export function apiIsOn(settings: Settings): boolean {
  return settings.adminTokens.length > 0;
}

export function isAdminToken(settings: Settings, token: string): boolean {
  return settings.adminTokens.some((expected) => secretsMatch(token, expected));
}

/** Public URLs come from settings alone, never from a request's headers. */
export function publicOrigin(settings: Settings, label: string): string {
  return `${settings.scheme}://${label}.${settings.domain}${settings.portSuffix}`;
}

function isHostMode(text: string): boolean {
  return HOST_MODES.some((mode) => mode === text);
}

/** https://www.rfc-editor.org/rfc/rfc6265#section-4.1.1 */
function parseCookiePattern(text: string): string | undefined {
  return /^[\w!#$%&'+.^`|~-]+\*?$/.test(text) ? text : undefined;
}

function readUrl(read: SettingsReader, name: SettingName): string {
  const url = read.required(name);
  if (url && !parseHttpUrl(url)) read.refuse(name, "must be an http(s) URL without a user name or password");
  return url;
}

function readTcpPorts(read: SettingsReader, selfHosted: boolean): PortRange | undefined {
  const text = read.text("TCP_PORTS");
  if (text === undefined) return undefined;
  const [, first = 0, last = first] = /^(\d+)(?:-(\d+))?$/.exec(text.trim()) ?? [];
  const range: PortRange = [Number(first), Number(last)];
  if (!selfHosted) read.refuse("TCP_PORTS", "needs porthole serve");
  else if (range[0] < 1 || range[1] < range[0] || range[1] > 65535 || range[1] - range[0] >= MAX_TCP_PORTS)
    read.refuse("TCP_PORTS", `(--tcp-ports) must be a range of up to ${MAX_TCP_PORTS} ports, such as 30000-30099`);
  return range;
}

function readAccess(read: SettingsReader): Settings["access"] {
  if (!read.anySet("ACCESS_CLIENT_ID", "ACCESS_CLIENT_SECRET", "ACCESS_HOSTS")) return undefined;
  read.required("ACCESS_HOSTS");
  const host = (item: string): string | false => /^(\*\.)?[a-z0-9.-]+$/i.test(item) && item.toLowerCase();
  return {
    clientId: read.required("ACCESS_CLIENT_ID"),
    clientSecret: read.required("ACCESS_CLIENT_SECRET"),
    hosts: read.list("ACCESS_HOSTS", host, "host names such as node-1.example.com or *.nodes.example.com"),
  };
}

function readOidc(read: SettingsReader): OidcSettings | undefined {
  if (!read.anySet("OIDC_ISSUER")) return undefined;
  const issuer = readUrl(read, "OIDC_ISSUER");
  const url = parseHttpUrl(issuer);
  if (url?.protocol === "http:" && !isLoopbackHost(url.hostname)) {
    read.refuse("OIDC_ISSUER", "must be https:// unless it is on loopback");
  }
  const scopes = (read.text("OIDC_SCOPES") ?? "openid email profile").split(/[\s,]+/);
  if (!scopes.includes("openid")) read.refuse("OIDC_SCOPES", "must include openid");
  return {
    issuer,
    clientId: read.required("OIDC_CLIENT_ID"),
    clientSecret: read.text("OIDC_CLIENT_SECRET"),
    scopes: scopes.join(" "),
    groupsClaim: read.text("OIDC_GROUPS_CLAIM") ?? "groups",
    assumeEmailVerified: read.flag("ASSUME_EMAIL_VERIFIED"),
  };
}
