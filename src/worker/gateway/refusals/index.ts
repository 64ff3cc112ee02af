// Tells a connector of refusals that it would never see. All of it happens after the refusal, and changes nothing in it.
import { clientKey } from "../../../core/access/network.ts";
import { MAX_REFUSED_PATH, type RefusalReason, type RefusalReport } from "../../../core/api/refusal-report.ts";
import type { ErrorCode } from "../../../core/errors.ts";
import { GATEWAY_PATH } from "../../../core/http/paths.ts";
import { publicOrigin } from "../../../core/settings/settings.ts";
import { sleep } from "../../../core/time/deadline.ts";
import { PORTS_PATH, splitPortPath } from "../../../core/translation/addresses.ts";
import { countRefusal } from "../../visit/rate-limits.ts";
import { wasIssuedFor } from "../admission/identify.ts";
import { findTokens, withoutTokens } from "../admission/request-tokens.ts";
import { dialledTunnel, takesReports } from "../own-paths/problems.ts";
import type { Found } from "../stages.ts";
import { reasonForMissingSession } from "./reasons.ts";

const EXPIRED: ErrorCode[] = ["expired", "token_expired"];
const WITHOUT_SESSION: ErrorCode[] = ["unauthenticated", "pin_required", "origin_refused"];

/** For the steps that refuse, so an admitted request never comes here. */
export function noteRefusal(request: Found, code: ErrorCode): void {
  // The refusal leaves first, so that its timing says nothing of the preview.
  const telling = sleep(0).then(() => tellConnector(request, code));
  request.visit.ctx.waitUntil(telling.catch(() => undefined));
}

async function tellConnector(request: Found, code: ErrorCode): Promise<void> {
  const { visit, route, destination } = request;
  if (!takesReports(destination)) return;
  const seen = EXPIRED.includes(code) ? await describeExpiry(request) : describeMissingSession(request, code);
  if (!seen) return;
  const client = clientKey(visit.address);
  const giveBack = countRefusal(route.label, client, seen.reason);
  const tunnel = giveBack && (await dialledTunnel(visit, destination));
  const isBelieved = await tunnel?.stub.refused(tunnel.epoch, { ...seen, port: route.port, client });
  if (isBelieved) giveBack?.();
}

type Seen = Omit<RefusalReport, "port" | "client">;

/** Only someone who was given a link to this very preview is heard. */
async function describeExpiry({ visit, route, destination }: Found): Promise<Seen | undefined> {
  const [token] = findTokens(visit.target, visit.headers).values;
  if (!token || !(await wasIssuedFor(visit, route, token))) return undefined;
  const reason: RefusalReason = destination.expired ? "expired_preview" : "expired_link";
  return { reason, path: "" };
}

function describeMissingSession({ visit, route }: Found, code: ErrorCode): Seen | undefined {
  const { headers, target, settings } = visit;
  const origin = publicOrigin(settings, route.label);
  const reason = WITHOUT_SESSION.includes(code) && reasonForMissingSession(headers, origin);
  if (!reason || isGatewaysOwn(target.path)) return undefined;
  const referer = headers.get("referer");
  return {
    reason,
    path: barePath(target.path),
    from: referer?.startsWith(`${origin}/`) ? barePath(referer.slice(origin.length)) : undefined,
    noCors: headers.get("sec-fetch-mode") === "no-cors",
  };
}

function isGatewaysOwn(path: string): boolean {
  return path.startsWith(GATEWAY_PATH) || (path.startsWith(PORTS_PATH) && !splitPortPath(path));
}

function barePath(target: string): string {
  return withoutTokens(target.replace(/[?#].*/s, "")).slice(0, MAX_REFUSED_PATH);
}
