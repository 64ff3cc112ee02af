// The steps that hold a request to its route's network, life, state and rate.
import { NETWORK_REFUSAL, networkAdmits } from "../../../core/access/policy.ts";
import { PortholeError } from "../../../core/errors.ts";
import { countRequest } from "../../visit/rate-limits.ts";
import { noteRefusal } from "../refusals/index.ts";
import type { Admitted, Found } from "../stages.ts";
import type { Step } from "../step.ts";

export const checkNetwork: Step<Found> = (request, next) => {
  if (!networkAdmits(request.route, request.visit.address)) throw PortholeError.from(NETWORK_REFUSAL);
  return next(request);
};

export const checkExpiry: Step<Found> = (request, next) => {
  if (!request.destination.expired) return next(request);
  noteRefusal(request, "expired");
  throw new PortholeError("expired", "This preview has expired.");
};

/** Only an admitted visitor is told of this. */
export const checkEnabled: Step<Admitted> = (request, next) => {
  if (request.destination.disabled) throw new PortholeError("sandbox_disabled", "This preview's sandbox is disabled.");
  return next(request);
};

/** After admission, and apart on open paths, so that strangers cannot use up a protected preview's share. */
export const limitRate: Step<Admitted> = (request, next) => {
  const { visit, route, asStranger } = request;
  const counting = countRequest(visit, "label", asStranger ? `${route.label} open` : route.label);
  return counting ? counting.then(() => next(request)) : next(request);
};
