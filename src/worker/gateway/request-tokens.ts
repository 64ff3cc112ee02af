import { bearerOf, tokenKind } from "../../core/credentials/secrets.ts";
import { looksSigned } from "../../core/credentials/signed-token.ts";
import type { HeaderReader } from "../../core/http/header-map.ts";
import type { Target } from "../../core/http/paths.ts";
import { spliceSignedToken } from "../../core/http/query.ts";

const SHARE_PATH = /^\/exposed\/(tk_[\w-]{43})(\/.*)?$/s;

/** The tokens that a request carries for the gateway, and its target without them. */
export interface RequestTokens {
  target: Target;
  /** In order of precedence: path, query, `Porthole-Token`, `Authorization`. */
  tokens: string[];
  /** Where in the URL a token stood. */
  inUrl: "path" | "query" | undefined;
}

export function isGatewayToken(token: string): boolean {
  return tokenKind(token) !== undefined || looksSigned(token);
}

export function takeTokens(target: Target, headers: HeaderReader): RequestTokens {
  const share = SHARE_PATH.exec(target.path);
  const { query, token } = spliceSignedToken(target.query);
  const bearer = bearerOf(headers.get("authorization"));
  const tokens = [share?.[1], token, headers.get("porthole-token"), bearer && isGatewayToken(bearer) && bearer];
  return {
    target: { path: share ? (share[2] ?? "/") : target.path, query },
    tokens: tokens.filter((item): item is string => Boolean(item)),
    inUrl: share ? "path" : token ? "query" : undefined,
  };
}
