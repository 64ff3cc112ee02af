import { isOpenPath } from "../../../core/access/open-paths.ts";
import { bearerOf, tokenKind } from "../../../core/credentials/secrets.ts";
import { looksSigned } from "../../../core/credentials/signed-token.ts";
import type { HeaderReader } from "../../../core/http/header-map.ts";
import { GATEWAY_PATH, type Target } from "../../../core/http/paths.ts";
import { spliceSignedToken } from "../../../core/http/query.ts";
import type { OriginChecked, Parsed } from "../stages.ts";
import type { Step } from "../step.ts";

/** Further letters count as part of the token, which is then refused and still kept from the app. */
const SHARE_PATH = /\/exposed\/(tk_[\w-]{43}[A-Za-z\d]*)(.*)$/s;

/** The tokens that a request carries for the gateway, and its target without them. */
export interface RequestTokens {
  target: Target;
  /** In order of precedence: path, query, `Porthole-Token`, `Authorization`. */
  values: string[];
  /** Where in the URL a token stood. */
  inUrl: "path" | "query" | undefined;
}

export function isGatewayToken(token: string): boolean {
  return tokenKind(token) !== undefined || looksSigned(token);
}

/** Takes the gateway's tokens out of the request, so that no later step can pass one on. */
export const takeTokens: Step<OriginChecked, Parsed> = (request, next) => {
  const { visit, route } = request;
  const tokens = findTokens(visit.target, visit.headers);
  const { target } = tokens;
  const isGatewayPath = target.path.startsWith(GATEWAY_PATH);
  // The query of one of the gateway's own paths may hold a grant.
  const returnPath = isGatewayPath ? target.path : target.path + target.query;
  const onOpenPath = !isGatewayPath && isOpenPath(route.openPaths, target.path, visit.headers.entries.keys());
  return next({ ...request, tokens, target, returnPath, onOpenPath });
};

export function findTokens(target: Target, headers: HeaderReader): RequestTokens {
  const share = SHARE_PATH.exec(target.path);
  const [, link, rest = ""] = share?.index === 0 ? share : [];
  const { query, token } = spliceSignedToken(target.query);
  const bearer = bearerOf(headers.get("authorization"));
  const tokens = [link, token, headers.get("porthole-token"), bearer && isGatewayToken(bearer) && bearer];
  return {
    target: link ? targetAfterLink(rest, query) : { path: target.path, query },
    values: tokens.filter((item): item is string => Boolean(item)),
    inUrl: placeInUrl(link, token),
  };
}

function placeInUrl(inPath: string | undefined, inQuery: string | undefined): RequestTokens["inUrl"] {
  if (inPath) return "path";
  return inQuery ? "query" : undefined;
}

/** A URL, such as a Referer, without the share link or the signed token in it. */
export function withoutTokens(url: string): string {
  const queryAt = url.includes("?") ? url.indexOf("?") : url.length;
  const start = url.slice(0, queryAt);
  const { query } = spliceSignedToken(url.slice(queryAt));
  const share = SHARE_PATH.exec(start);
  if (!share) return start + query;
  const target = targetAfterLink(share[2] ?? "", query);
  return start.slice(0, share.index) + target.path + target.query;
}

/** Where a share link leads. Only a slash starts a path: anything else is left over from the sentence around the link. */
function targetAfterLink(rest: string, query: string): Target {
  if (rest.startsWith("/") && !isPunctuation(rest)) return { path: rest, query };
  return { path: "/", query: isPunctuation(query) ? "" : query };
}

function isPunctuation(text: string): boolean {
  return /^[/.,;:!?)\]>'"`*]*$/.test(text.replace(/%[0-7][\da-f]/gi, decodeURIComponent));
}
