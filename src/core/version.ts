import manifest from "../../package.json" with { type: "json" };

export const VERSION: string = manifest.version;

/** Cloudflare's Browser Integrity Check refuses a client that names none. */
export const USER_AGENT: string = `porthole/${VERSION}`;
