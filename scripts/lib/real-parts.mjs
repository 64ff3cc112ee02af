// The real servers that `npm run test:real` runs Porthole against, and where each comes from.
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { findOnPath } from "./programs.mjs";

/** Where the packages from conda-forge are installed. */
export const CONDA_PREFIX = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "porthole", "real-parts");

/** By program: its package, from Debian or from conda-forge. */
export const REAL_PARTS = {
  pebble: { debian: "pebble" },
  "pebble-challtestsrv": { debian: "pebble" },
  certutil: { debian: "libnss3-tools" },
  weed: { conda: "seaweedfs" },
  minio: { conda: "minio-server" },
  "oauth2-proxy": { conda: "oauth2-proxy" },
  traefik: { conda: "traefik" },
  caddy: { debian: "caddy" },
  openssl: { debian: "openssl" },
  promtool: { debian: "prometheus" },
};

export function findRealPart(name) {
  const installed = join(CONDA_PREFIX, "bin", name);
  return existsSync(installed) ? installed : findOnPath(name);
}

/** The program's path. A missing program fails the test, and never skips it. */
export function realPart(name) {
  const path = findRealPart(name);
  if (!path) throw new Error(`${name} is not installed. Run: node scripts/setup.mjs --real-parts`);
  return path;
}
