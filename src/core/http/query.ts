import { looksSigned } from "../credentials/signed-token.ts";

/**
 * Cuts the gateway's `token` parameters out of a query and leaves every other byte alone:
 * dev servers tell `?vue&lang.css` from `?vue=&lang.css=`.
 */
export function spliceSignedToken(query: string): { query: string; token: string | undefined } {
  let token: string | undefined;
  if (!query.includes("=")) return { query, token };

  const kept = query
    .slice(1)
    .split("&")
    .filter((pair) => {
      const decoded = decodeLeniently(pair);
      if (!decoded.startsWith("token=") || !looksSigned(decoded.slice(6))) return true;
      token ??= decoded.slice(6);
      return false;
    });
  if (token === undefined) return { query, token };
  return { query: kept.length > 0 ? `?${kept.join("&")}` : "", token };
}

function decodeLeniently(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
