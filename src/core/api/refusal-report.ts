// A request that the gateway has refused, and that may be a fault of the app's. Anyone can have sent it.

/** What the request looked like. The connector decides whether to believe it. */
export const REFUSAL_REASONS = [
  "expired_link",
  "expired_preview",
  "service_worker",
  "manifest",
  "opaque_origin",
  "omitted_credentials",
  "program",
] as const;
export type RefusalReason = (typeof REFUSAL_REASONS)[number];

export const MAX_REFUSED_PATH = 200;

/** As it crosses the tunnel. It holds no query, cookie or token. */
export interface RefusalReport {
  reason: RefusalReason;
  /** The preview's own. */
  port: number;
  /** Who sent the request, as rate limits count it. */
  client: string;
  /** As the visitor asked for it. Empty for what has expired. */
  path: string;
  /** The path of the preview's page or worker that made the request, if its Referer names one. */
  from?: string | undefined;
  /** Whether its mode was `no-cors`, in which the page script cannot keep a request's session. */
  noCors?: boolean | undefined;
}
