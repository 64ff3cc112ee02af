export interface Target {
  /** The path's decoded segments. */
  names: string[];
  asFolder: boolean;
  /** The same address as a folder's. It is built from the names, so it cannot begin with `//` and name another host. */
  withSlash: string;
}

/** Undefined for a request target that can name no file. */
export function parseTarget(url: string): Target | undefined {
  const [, path, query = ""] = /^(\/[^?]*)(\?.*)?$/.exec(url) ?? [];
  if (path === undefined) return undefined;
  let names: string[];
  try {
    names = path.split("/").filter(Boolean).map(decodeURIComponent);
  } catch {
    return undefined;
  }
  if (!names.every(isOneName)) return undefined;
  const withSlash = `/${names.map(encodeURIComponent).join("/")}/${query}`;
  return { names, asFolder: path.endsWith("/"), withSlash };
}

/** Whether every system takes this for a single name. */
export function isOneName(name: string): boolean {
  return !/[/\\\0]/.test(name);
}
