import { type Caller, decide } from "../../../core/access/policy.ts";
import { noteRefusal } from "../refusals/index.ts";
import type { Admitted, Parsed } from "../stages.ts";
import type { Step } from "../step.ts";
import { challenge } from "./challenge.ts";
import { identify, NO_CREDENTIAL } from "./identify.ts";

/** Finds out who is calling, and has `decide` judge them. No refused request gets past this step. */
export const authorize: Step<Parsed, Admitted> = async (request, next) => {
  const { visit, route, tokens, foreign, approval, onOpenPath } = request;
  const checked = await identify(visit, route, tokens);
  const caller: Caller = {
    address: visit.address,
    credential: checked.credential,
    byCookie: checked.session !== undefined,
    foreign,
    forwardAuth: approval,
    onOpenPath,
  };
  const verdict = decide(route, caller);
  if (!verdict.allowed) {
    noteRefusal(request, verdict.failure.code);
    return challenge(visit, route, caller, verdict, request.returnPath);
  }

  const { asStranger = false, identity } = verdict;
  const admittedBy = asStranger ? NO_CREDENTIAL : checked;
  return await next({ ...request, admittedBy, asStranger, identity, identityHeaders: approval?.headers ?? [] });
};
