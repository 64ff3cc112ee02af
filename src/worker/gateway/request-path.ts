// Every step that a request to a preview passes, in order. Its answer passes them in reverse.
// docs/architecture.md draws them with their failure paths.
import { renewSession } from "./admission/app-session.ts";
import { authorize } from "./admission/authorize.ts";
import { checkOrigin } from "./admission/cross-origin.ts";
import { askForwardAuth } from "./admission/forward-auth.ts";
import { redeemLink } from "./admission/links.ts";
import { takeTokens } from "./admission/request-tokens.ts";
import { checkEnabled, checkExpiry, checkNetwork, limitRate } from "./admission/route-checks.ts";
import { explainWithheldAuthorization } from "./forwarding/authorization.ts";
import { buildRequest } from "./forwarding/build-request.ts";
import { useCache } from "./forwarding/cache.ts";
import { chooseCompression, decompress } from "./forwarding/compression.ts";
import { nameVisitor } from "./forwarding/identity-headers.ts";
import { retryBusyNode } from "./forwarding/mitos-node.ts";
import { choosePort } from "./forwarding/placement.ts";
import { addPreloadHints } from "./forwarding/preload-hints.ts";
import { send } from "./forwarding/send.ts";
import { forwardTcp } from "./forwarding/tcp.ts";
import { translate } from "./forwarding/translate.ts";
import { awaitSandbox } from "./forwarding/wake.ts";
import { servePagePaths, serveSignInPaths } from "./own-paths/index.ts";
import type { Admitted, Found } from "./stages.ts";
import { type Next, type Steps, steps } from "./step.ts";

const admission: Steps<Found, Admitted> = steps<Found>()
  .add(checkNetwork)
  .add(checkExpiry)
  .add(checkOrigin)
  .add(takeTokens)
  .add(askForwardAuth)
  .add(serveSignInPaths)
  .add(authorize)
  .add(redeemLink)
  .add(checkEnabled)
  .add(servePagePaths)
  .add(limitRate)
  .add(renewSession);

/** Warming enters here. */
export const forwardingPath: Next<Admitted> = steps<Admitted>()
  .add(nameVisitor)
  .add(choosePort)
  .add(awaitSandbox)
  .add(forwardTcp)
  .add(buildRequest)
  .add(explainWithheldAuthorization)
  .add(chooseCompression)
  .add(addPreloadHints)
  .add(useCache)
  .add(translate)
  .add(decompress)
  .add(retryBusyNode)
  .end(send);

export const requestPath: Next<Found> = admission.end(forwardingPath);
