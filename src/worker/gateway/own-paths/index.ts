// The paths on a preview's host that the gateway answers itself.
import { noSuchPreview } from "../../../core/errors.ts";
import { GATEWAY_PATH } from "../../../core/http/paths.ts";
import { KEEP_ALIVE_PATH, PROBLEMS_PATH } from "../../../core/translation/addresses.ts";
import { CALLBACK_PATH, START_PATH } from "../../identity/grants.ts";
import { leaveForPinForm, PIN_PATH } from "../admission/pin.ts";
import { hasPageScript, reservesPortsPath } from "../forwarding/placement.ts";
import type { Admitted, Found, Parsed } from "../stages.ts";
import type { Next, Step } from "../step.ts";
import { keepAlive } from "./keep-alive.ts";
import { takeReport } from "./problems.ts";
import { finishSignIn, startSignIn, takePin } from "./sign-in.ts";

type OwnPath =
  /** It leads to a credential, so it needs none. */
  | { for: "anyone"; GET: Next<Parsed>; POST?: Next<Parsed> }
  /** The page script calls it. On a preview where it is not `reserved`, the path is the app's. */
  | { for: "admitted"; reserved(request: Found): boolean; serve: Next<Admitted> };

const OWN_PATHS = new Map<string, OwnPath>([
  [PIN_PATH, { for: "anyone", GET: ({ visit, route }) => leaveForPinForm(visit, route), POST: takePin }],
  [START_PATH, { for: "anyone", GET: startSignIn }],
  [CALLBACK_PATH, { for: "anyone", GET: finishSignIn }],
  [PROBLEMS_PATH, { for: "admitted", reserved: hasPageScript, serve: takeReport }],
  [KEEP_ALIVE_PATH, { for: "admitted", reserved: reservesPortsPath, serve: keepAlive }],
]);

/** Nothing under `/__mitos_auth/` ever reaches the app. */
export const serveSignInPaths: Step<Parsed> = (request, next) => {
  if (!request.target.path.startsWith(GATEWAY_PATH)) return next(request);
  // By the path as it was sent, so that none of these can be reached under a share link.
  const own = OWN_PATHS.get(request.visit.target.path);
  const { method } = request.visit;
  const serve = own?.for === "anyone" && (method === "GET" || method === "POST") && own[method];
  if (!serve) throw noSuchPreview();
  return serve(request);
};

export const servePagePaths: Step<Admitted> = (request, next) => {
  const own = OWN_PATHS.get(request.target.path);
  return own?.for === "admitted" && own.reserved(request) ? own.serve(request) : next(request);
};
