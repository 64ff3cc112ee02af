import { isNavigation } from "../../core/access/fetch-metadata.ts";
import { type Caller, decide, type Identity } from "../../core/access/policy.ts";
import { GATEWAY_PATH } from "../../core/http/paths.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { assertIdentity } from "../identity/assertions.ts";
import { redirect } from "../pages/layout.ts";
import { countRequest } from "../visit/rate-limits.ts";
import type { Visit } from "../visit/visit.ts";
import { startSession } from "./app-session.ts";
import { challenge } from "./challenge.ts";
import { type Destination, sandboxDisabled } from "./destination.ts";
import { forward } from "./forward.ts";
import { askForwardAuth } from "./forward-auth.ts";
import { identify } from "./identify.ts";
import { serveOwnPath } from "./own-paths.ts";
import { takeTokens } from "./request-tokens.ts";

/** Finds out who is calling, has `decide` judge them, and acts on its verdict. */
export async function admit(visit: Visit, destination: Destination, foreign: boolean): Promise<Response> {
  const { method, headers, address, settings } = visit;
  const { route } = destination;
  const taken = takeTokens(visit.target, headers);
  const { target } = taken;
  const isOwnPath = target.path.startsWith(GATEWAY_PATH);
  // The query of one of the gateway's own paths may hold a grant.
  const path = isOwnPath ? target.path : target.path + target.query;

  const forwardAuth = route.forwardAuthURL ? await askForwardAuth(visit, route, path) : undefined;
  if (forwardAuth instanceof Response) return forwardAuth;
  if (isOwnPath) return serveOwnPath(visit, route, foreign);

  const { credential, byCookie = false, source, validUntil, entry, signIn } = await identify(visit, route, taken);
  const caller: Caller = { address, credential, byCookie, foreign, forwardAuth };
  const verdict = decide(route, caller);
  if (!verdict.allowed) return challenge(visit, route, caller, verdict, path);

  // An app cannot load under a share link's path, so that is left behind on every tier.
  if ((taken.inUrl === "path" || (taken.inUrl && source)) && isNavigation(method, headers)) {
    const cookies = source ? [await startSession(visit, route, source, validUntil)] : [];
    return redirect(publicOrigin(settings, route.label) + path, cookies);
  }
  if (destination.disabled) throw sandboxDisabled();
  // Only now, so that strangers cannot use up a protected preview's share.
  await countRequest(visit, "label", route.label);

  const identityHeaders = forwardAuth?.headers ?? [];
  const identity = route.passIdentity && (verdict.identity ?? identityOfKey(caller));
  if (identity) identityHeaders.push(["porthole-identity", await assertIdentity(visit, route, identity)]);
  return forward(visit, destination, { target, identityHeaders, entry, signIn });
}

function identityOfKey({ credential }: Caller): Identity | undefined {
  if (credential.kind !== "key") return undefined;
  return { subject: `key:${credential.id}`, emailVerified: false, orgIds: [credential.orgId] };
}
