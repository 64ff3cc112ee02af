import { isNavigation } from "../../../core/access/fetch-metadata.ts";
import { publicOrigin } from "../../../core/settings/settings.ts";
import { redirect } from "../../pages/layout.ts";
import type { Admitted } from "../stages.ts";
import type { Step } from "../step.ts";
import { startSession } from "./app-session.ts";
import { liveLinkSessions } from "./identify.ts";

/** Trades the token in a navigation's URL for a session, and redirects to the URL without it. */
export const redeemLink: Step<Admitted> = (request, next) => {
  const { visit, tokens, admittedBy } = request;
  // An app cannot load under a share link's path, so that is left behind even where the link earns no session.
  const hasToken = tokens.inUrl === "path" || (tokens.inUrl === "query" && admittedBy.source !== undefined);
  return hasToken && isNavigation(visit.method, visit.headers) ? redirectToCleanUrl(request) : next(request);
};

async function redirectToCleanUrl({ visit, route, admittedBy, returnPath }: Admitted): Promise<Response> {
  const { source } = admittedBy;
  // The links that were opened before still count, so that the end of this one does not shut the visitor out.
  const cookies = source ? await startSession(visit, route, source, await liveLinkSessions(visit, route)) : [];
  return redirect(publicOrigin(visit.settings, route.label) + returnPath, cookies);
}
