import { wantsPage } from "../../../core/access/fetch-metadata.ts";
import type { RefusalReason } from "../../../core/api/refusal-report.ts";
import type { HeaderReader } from "../../../core/http/header-map.ts";

const OMITS_FOR = /^(?:empty|worker|sharedworker)$/;
/** Crawlers pass for browsers, and these two are somebody at a terminal. */
const NO_SERVER = /^(?:Mozilla|curl|Wget)\//;

/** What a request that came without a usable session looks like. Undefined for an ordinary stranger's. */
export function reasonForMissingSession(headers: HeaderReader, ownOrigin: string): RefusalReason | undefined {
  const site = headers.get("sec-fetch-site");
  const destination = headers.get("sec-fetch-dest") ?? "";
  if (site === null) return NO_SERVER.test(headers.get("user-agent") ?? "") ? undefined : "program";
  if (wantsPage(headers)) return undefined;
  if (site === "cross-site") return namesNoOtherSite(headers, ownOrigin) ? "opaque_origin" : undefined;
  // A browser that sends cookies has omitted nothing: its session has ended.
  if (site !== "same-origin" || headers.has("cookie")) return undefined;
  if (destination === "serviceworker") return "service_worker";
  if (destination === "manifest") return "manifest";
  return OMITS_FOR.test(destination) ? "omitted_credentials" : undefined;
}

function namesNoOtherSite(headers: HeaderReader, ownOrigin: string): boolean {
  const referer = headers.get("referer");
  return (headers.get("origin") ?? "null") === "null" && (referer === null || referer.startsWith(`${ownOrigin}/`));
}
