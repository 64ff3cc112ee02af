import { HOP_BY_HOP } from "../http/header-map.ts";
import { parseHttpUrl, parseOrigin } from "../http/hosts.ts";
import type { SettingsReader } from "./reader.ts";

export interface ForwardAuthSettings {
  /** The origins that a route's `forwardAuthURL` may name. */
  forwardAuthAllow: string[];
  /** Those of them that name only emails that have been verified. */
  forwardAuthVerified: string[];
  /** More headers of a service's approval that go on to the app, in lower case. */
  forwardAuthHeaders: string[];
  /** A service's own pages, which `login.<domain>` serves. `path` ends in a slash. */
  forwardAuthLogin: { origin: string; path: string } | undefined;
}

/** What frames or describes the request, what the browser vouches for, and what the gateway says itself. */
const NOT_PASSABLE = [
  /^(?:host|expect|range|cache-control|accept(?:-.*)?|content-.*|if-.*)$/,
  /^(?:authorization|cookie|set-cookie|origin|referer|sec-.*)$/,
  /^(?:forwarded|x-forwarded-(?:for|host|port|proto)|x-real-ip|true-client-ip|cf-.*|porthole-.*)$/,
];

export function readForwardAuth(read: SettingsReader): ForwardAuthSettings {
  const allowed = read.list("FORWARD_AUTH_ALLOW", parseOrigin, "origins such as https://sso.example.com");
  const allowedOrigin = (text: string): string | undefined => allowed.find((origin) => origin === parseOrigin(text));
  return {
    forwardAuthAllow: allowed,
    forwardAuthVerified: read.list(
      "FORWARD_AUTH_VERIFIED",
      allowedOrigin,
      "origins that are also in PORTHOLE_FORWARD_AUTH_ALLOW",
    ),
    forwardAuthHeaders: read.list(
      "FORWARD_AUTH_HEADERS",
      parsePassableHeader,
      "header names such as Remote-User, and none that HTTP or the gateway uses, such as Content-Length, Cookie, Authorization or X-Forwarded-For",
    ),
    forwardAuthLogin: readLogin(read, allowed),
  };
}

function parsePassableHeader(text: string): string | undefined {
  if (!/^[a-z\d]+(?:-[a-z\d]+)*$/i.test(text)) return undefined;
  const name = text.toLowerCase();
  return HOP_BY_HOP.has(name) || NOT_PASSABLE.some((pattern) => pattern.test(name)) ? undefined : name;
}

function readLogin(read: SettingsReader, allowed: string[]): ForwardAuthSettings["forwardAuthLogin"] {
  const text = read.text("FORWARD_AUTH_LOGIN");
  if (text === undefined) return undefined;
  const url = parseHttpUrl(text);
  if (url && allowed.includes(url.origin) && url.href === url.origin + url.pathname) {
    return { origin: url.origin, path: url.pathname.replace(/\/?$/, "/") };
  }
  read.refuse(
    "FORWARD_AUTH_LOGIN",
    "must be a URL without a query, such as http://127.0.0.1:4180/oauth2/, on an origin in PORTHOLE_FORWARD_AUTH_ALLOW",
  );
  return undefined;
}
