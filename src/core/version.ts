import manifest from "../../package.json" with { type: "json" };

export const VERSION: string = manifest.version;

/** Cloudflare's Browser Integrity Check refuses a client that names none. */
export const USER_AGENT: string = `porthole/${VERSION}`;

/** The release that such a `User-Agent` names. It is the sender's word, so nothing but a version gets through. */
export function versionIn(userAgent: string | null): string | undefined {
  return /^porthole\/(\d{1,5}\.\d{1,5}\.\d{1,5}(?:-[a-z\d.]{1,20})?)(?: |$)/.exec(userAgent ?? "")?.[1];
}
