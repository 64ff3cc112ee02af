// The one rule: the app lives at localhost, the visitor at the public origin, and addresses are
// translated between the two. The gateway and the page script both go by this file.

/** Under this path a preview serves its companions, as `/__porthole/<port>/…`. */
export const PORTS_PATH = "/__porthole/";
/** An open page asks for this now and then, so that its session is renewed. */
export const KEEP_ALIVE_PATH: string = `${PORTS_PATH}session`;
/** With this query, that path is a page: it asks for the PIN or sign-in, and then says that the visitor is in. */
export const BACK_IN_QUERY = "?in";
/** Where a page reports what went wrong in it. */
export const PROBLEMS_PATH: string = `${PORTS_PATH}problems`;
/** On a request: the page wants the app to see no cookies. The gateway still needs its own. */
export const OMIT_COOKIES_HEADER = "porthole-omit-cookies";

/** Where the ports of one preview are, seen from one response. */
export interface AddressMap {
  origin: string;
  port: number;
  companions: number[];
  /** The name by which the app knows itself, where that is not `localhost`. */
  appHost?: string | undefined;
  /** The prefix that the response is served under, and so the place of its `/`. Empty for none. */
  prefix: string;
  /** The addresses are for a companion's page. From there a bare path leads to that companion, not to `port`. */
  inCompanion: boolean;
}

// A browser drops tabs from the middle of a URL, so white space ends the port only at the URL's own end.
const ABSOLUTE = /^[\t-\r ]*(?:(http|ws)(s?):)?\/\/([\w.-]+|\[::1?\])(?::(\d+))?(?=[/\\?#]|[\t-\r ]*$)/i;
const LOOPBACK = /^(?:localhost|127\.0\.0\.1|0\.0\.0\.0|\[::1?\])$/;

/** Whether the app can mean itself by this host, which is in lower case. */
export function isAppHost(host: string, map: Pick<AddressMap, "appHost">): boolean {
  return LOOPBACK.test(host) || host === map.appHost;
}

/** The origin that the app believes one of its ports to have. */
export function localOrigin(port: number | string, map: Pick<AddressMap, "appHost">): string {
  return `http://${map.appHost ?? "localhost"}:${port}`;
}

/** The URL at which the visitor finds what the app calls `url`. Any other URL comes back as it is. */
export function translateAddress(url: string, map: AddressMap): string {
  const match = ABSOLUTE.exec(url);
  if (!match) {
    const isFromRoot = /^\/(?![/\\])/.test(url) && !url.startsWith(PORTS_PATH);
    return map.prefix && isFromRoot ? under(map.prefix, url) : url;
  }

  const [start, scheme = "", secure, host = "", digits] = match;
  const [, , , ownHost, ownDigits] = ABSOLUTE.exec(map.origin) as string[];
  const origin = /ws/i.test(scheme) ? map.origin.replace("http", "ws") : map.origin;
  const rest = url.slice(start.length);
  const name = host.toLowerCase();
  // The public host on the public port is right already, except perhaps for its scheme.
  if (name === ownHost && (digits === ownDigits || !digits)) return scheme && !secure ? origin + rest : url;

  const port = +(digits ?? (secure ? 443 : 80));
  if (!(name === ownHost || isAppHost(name, map)) || !(port === map.port || map.companions.includes(port))) return url;
  if (port === map.port && !map.inCompanion) return origin + rest;
  return origin + under(PORTS_PATH + port, rest);
}

/** Puts a path under a prefix. A `..` at the root goes nowhere, so it is left out rather than let out of the prefix. */
function under(prefix: string, target: string): string {
  let depth = 0;
  const withoutClimb = (segment: string): string => {
    const dots = /^.((?:\.|%2e){1,2})$/i.exec(segment)?.[1]?.replace(/%2e/gi, ".");
    if (dots !== "..") depth += dots ? 0 : 1;
    else if (depth === 0) return "";
    else depth--;
    return segment;
  };
  const kept = target.replace(/^[^?#]*/, (path) => path.replace(/[/\\][^/\\]*/g, withoutClimb));
  return prefix + (/^[/\\]/.test(kept) ? kept : `/${kept}`);
}

/** The port of the sandbox that a URL means, if it means any: by the app's name, or by the preview's. */
export function localPortOf(url: string, map: Pick<AddressMap, "origin" | "appHost">): number | undefined {
  const [, , , host = "", digits] = ABSOLUTE.exec(url) ?? [];
  const [, , , ownHost, ownDigits] = ABSOLUTE.exec(map.origin) as string[];
  const isLocal = isAppHost(host.toLowerCase(), map) || (host === ownHost && digits !== ownDigits);
  return isLocal && digits ? Number(digits) : undefined;
}

/** The port that a path names, and the path within that port. The port has one spelling only. */
export function splitPortPath(path: string): { port: number; path: string } | undefined {
  const match = /^\/__porthole\/([1-9]\d{0,4})(\/.*)?$/s.exec(path);
  return match ? { port: +(match[1] as string), path: match[2] ?? "/" } : undefined;
}
