// What a connector and the gateway agree on to load a preview's first page ahead of its first visitor.
import type { HeaderPairs } from "../http/header-map.ts";
import { GATEWAY_PATH, resolvePath } from "../http/paths.ts";

/** What a browser takes a file for. A `script` is a classic one. */
export const FILE_KINDS = ["document", "module", "script", "style"] as const;
export type FileKind = (typeof FILE_KINDS)[number];

export interface WarmFile {
  /** With its query, as a visitor asks for it. A companion's is under `/__porthole/<port>/`. */
  path: string;
  kind: FileKind;
}

export interface WarmResult {
  /** How many files, from the first on, the gateway has asked for and is done with. */
  warmed: number;
}

export const MAX_FILES_PER_WARMING = 200;
const MAX_WARM_PATH_LENGTH = 1024;

/** Whether this is a path and query that a browser could send, and that does not lead to the gateway's sign-in. */
export function isWarmPath(target: string): boolean {
  if (target.length > MAX_WARM_PATH_LENGTH || !/^\/(?!\/)[!"$-~]*$/.test(target)) return false;
  const [path = ""] = target.split("?", 1);
  return resolvePath(path) === path && !path.startsWith(GATEWAY_PATH);
}

const AS_CHROMIUM_ASKS: Record<FileKind, { accept: string; dest: string; mode: string; site: string }> = {
  document: {
    accept:
      "text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,image/apng,*/*;q=0.8," +
      "application/signed-exchange;v=b3;q=0.7",
    dest: "document",
    mode: "navigate",
    site: "none",
  },
  module: { accept: "*/*", dest: "script", mode: "cors", site: "same-origin" },
  script: { accept: "*/*", dest: "script", mode: "no-cors", site: "same-origin" },
  style: { accept: "text/css,*/*;q=0.1", dest: "style", mode: "no-cors", site: "same-origin" },
};

/** Dev servers go by these: Vite gives one URL as CSS or as JavaScript, and its answers vary by `Origin`. */
export function browserHeaders(kind: FileKind, pageOrigin: string): HeaderPairs {
  const { accept, dest, mode, site } = AS_CHROMIUM_ASKS[kind];
  const headers: HeaderPairs = [
    ["accept", accept],
    ["sec-fetch-dest", dest],
    ["sec-fetch-mode", mode],
    ["sec-fetch-site", site],
  ];
  if (kind === "module") headers.push(["origin", pageOrigin]);
  return headers;
}

/** A policy may allow scripts only by a nonce, which a preload hint would lack. */
export function restrictsScripts(contentSecurityPolicy: string | null | undefined): boolean {
  return /(?:script|default)-src/i.test(contentSecurityPolicy ?? "");
}
