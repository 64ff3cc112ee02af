// Where the URLs in an app's files lead. The walk sees the app as localhost does.
import type { Preview } from "../../../core/api/types.ts";
import { isWarmPath } from "../../../core/api/warming.ts";
import { isAppHost, localOrigin, PORTS_PATH, splitPortPath } from "../../../core/translation/addresses.ts";

/** A longer one is of no use, and as a base it would be copied into every other. */
const MAX_URL_LENGTH = 2048;

/** A URL on one of a preview's ports. */
export interface Place {
  port: number;
  /** With its query. */
  path: string;
}

/** Undefined for a URL that leads anywhere but to the preview's own ports. */
export function placeOf(url: URL, preview: Preview): Place | undefined {
  if (!/^https?:$/.test(url.protocol) || url.username || url.password) return undefined;
  const path = url.pathname + url.search;
  const place = path.startsWith(PORTS_PATH) ? splitPortPath(path) : { port: portOf(url, preview), path };
  const ownPorts = [preview.port, ...(preview.companions ?? [])];
  const isOwn = place && ownPorts.includes(place.port) && ownPorts.includes(portOf(url, preview));
  return isOwn && isWarmPath(publicPathOf(place, preview)) && isWarmPath(place.path) ? place : undefined;
}

/** 0 for another host. */
function portOf(url: URL, preview: Preview): number {
  if (url.host === new URL(preview.url).host) return preview.port;
  if (!isAppHost(url.hostname, preview)) return 0;
  return Number(url.port || (url.protocol === "https:" ? 443 : 80));
}

export function urlOf({ port, path }: Place, preview: Preview): URL {
  return new URL(localOrigin(port, preview) + path);
}

/** The path that a visitor asks the gateway for. */
export function publicPathOf({ port, path }: Place, preview: Preview): string {
  return port === preview.port ? path : PORTS_PATH + port + path;
}

export function parseUrl(text: string, base: URL): URL | undefined {
  const url = URL.canParse(text, base.href) ? new URL(text, base) : undefined;
  return url && url.href.length <= MAX_URL_LENGTH ? url : undefined;
}
