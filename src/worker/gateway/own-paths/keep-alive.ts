import { wantsPage } from "../../../core/access/fetch-metadata.ts";
import type { ErrorCode } from "../../../core/errors.ts";
import type { Route } from "../../../core/routes/route.ts";
import { BACK_IN_QUERY, KEEP_ALIVE_PATH } from "../../../core/translation/addresses.ts";
import { backInPage } from "../../pages/challenges.ts";
import type { Visit } from "../../visit/visit.ts";
import { renewSession } from "../admission/app-session.ts";
import { limitRate } from "../admission/route-checks.ts";
import type { Admitted } from "../stages.ts";
import { type Next, steps } from "../step.ts";
import { noticeFor } from "./access-notice.ts";

/** An open page asks for this now and then. It renews the session as any request does, and wakes no sandbox. */
export const keepAlive: Next<Admitted> = steps<Admitted>()
  .add(limitRate)
  .add(renewSession)
  .end(({ target }) =>
    // A visitor whose access has ended is sent here in a new tab, since no open path or app can stand in its way.
    target.query === BACK_IN_QUERY
      ? backInPage()
      : new Response(null, { status: 204, headers: { "cache-control": "no-store" } }),
  );

export function asksAboutAccess({ method, target, headers }: Visit): boolean {
  return target.path === KEEP_ALIVE_PATH && method === "GET" && !wantsPage(headers);
}

/** Adds to a refusal what the open page should tell its visitor. The status and the error stay as they are. */
export async function withNotice(answer: Response, route: Route | undefined): Promise<Response> {
  const code = answer.headers.get("porthole-error") as ErrorCode | null;
  const notice = code && noticeFor(code, route);
  if (!notice || answer.headers.get("content-type") !== "application/json") return answer;
  return Response.json({ ...(await answer.json<object>()), notice }, answer);
}
