import { clientKey } from "../../../core/access/network.ts";
import { pinMatches, readPin } from "../../../core/access/pin.ts";
import { noSuchPreview, PortholeError } from "../../../core/errors.ts";
import { GATEWAY_PATH, safeReturnPath } from "../../../core/http/paths.ts";
import type { Route } from "../../../core/routes/route.ts";
import { publicOrigin } from "../../../core/settings/settings.ts";
import { fromNow } from "../../../core/time/relative-time.ts";
import { gateFor } from "../../bindings/objects.ts";
import { pinPage } from "../../pages/challenges.ts";
import { errorResponse } from "../../pages/error.ts";
import { redirect } from "../../pages/layout.ts";
import { readForm } from "../../transport/bodies.ts";
import type { Visit } from "../../visit/visit.ts";
import { startSession } from "./app-session.ts";

export const PIN_PATH: string = `${GATEWAY_PATH}pin`;

export function askForPin(
  { request }: Visit,
  route: Route,
  path: string,
  error: PortholeError,
  problem?: string,
): Response {
  const action = `${PIN_PATH}?${new URLSearchParams({ path })}`;
  return errorResponse(request, error, { ...pinPage(error, action, path, problem), framedBy: route.embedOrigins });
}

/** For the form's own address, when it is opened from the address bar or the history. */
export function leaveForPinForm({ settings, target }: Visit, route: Route): Response {
  if (route.sharing !== "pin") throw noSuchPreview();
  return redirect(publicOrigin(settings, route.label) + safeReturnPath(new URLSearchParams(target.query).get("path")));
}

export async function submitPin(visit: Visit, route: Route): Promise<Response> {
  const { request, env, settings, address } = visit;
  if (route.sharing !== "pin" || !route.pin) throw noSuchPreview();
  const form = await readForm(request);
  const path = safeReturnPath(form.get("path"));
  const refuse = (error: PortholeError): Response => askForPin(visit, route, path, error, error.message);

  const guess = readPin(form.get("pin") ?? "");
  if (!guess) return refuse(new PortholeError("pin_required", "A PIN is six digits."));
  const correct = pinMatches(route.pin, guess);
  const wait = await gateFor(env, route.label).attemptPin(route.pin.id, clientKey(address), correct);
  if (wait > 0) {
    const when = fromNow(new Date(Date.now() + wait * 1000).toISOString());
    return refuse(
      new PortholeError("rate_limited", `Too many wrong PINs. Try again ${when}, or ask for a new PIN.`, wait),
    );
  }
  if (!correct) return refuse(new PortholeError("pin_required", "That PIN is not right."));
  const cookies = await startSession(visit, route, { by: "pin", ref: route.pin.id });
  return redirect(publicOrigin(settings, route.label) + path, cookies, 303);
}
