// How the path that was asked for gets through a sign-in when no script keeps it.
import { digest } from "../../core/credentials/secrets.ts";
import { COOKIE, makeCookie, readCookie } from "../../core/http/cookies.ts";

/** A path travels in `state`, and providers limit that. */
const MAX_IN_STATE = 1024;
const MAX_IN_COOKIE = 3000;
const COOKIE_SECONDS = 3600;

export interface PackedPath {
  /** As much of the path as fits into `state`. */
  path: string;
  /** The digest of all of it, where that waits in the browser's one cookie for this. */
  whole?: string | undefined;
}

export function packPath(whole: string): PackedPath & { cookies: string[] } {
  const path = [whole, whole.split("?")[0]].find((part) => part && part.length <= MAX_IN_STATE) ?? "/";
  if (path === whole || encodeURIComponent(whole).length > MAX_IN_COOKIE) return { path, cookies: [] };
  return { path, whole: digest(whole), cookies: [makeCookie(COOKIE.longPath, whole, COOKIE_SECONDS)] };
}

/** Gives the path, and what deletes its cookie. A cookie that another tab has written since is left alone. */
export function unpackPath(headers: Headers, { path, whole }: PackedPath): { path: string; cookies: string[] } {
  const kept = readCookie(headers, COOKIE.longPath);
  if (kept === undefined || digest(kept) !== whole) return { path, cookies: [] };
  return { path: kept, cookies: [makeCookie(COOKIE.longPath, "", 0)] };
}
