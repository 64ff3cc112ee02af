// What is known about a request at each stage of the request path. Each stage adds to the one before it.
import type { Identity } from "../../core/access/policy.ts";
import type { Coding } from "../../core/http/codings.ts";
import type { HeaderPairs } from "../../core/http/header-map.ts";
import type { Target } from "../../core/http/paths.ts";
import type { Route } from "../../core/routes/route.ts";
import type { Outbound } from "../transport/outbound.ts";
import type { Hold } from "../transport/tunnel-request.ts";
import type { Visit } from "../visit/visit.ts";
import type { Approval } from "./admission/forward-auth.ts";
import type { CheckedCredential } from "./admission/identify.ts";
import type { RequestTokens } from "./admission/request-tokens.ts";
import type { Destination } from "./destination.ts";
import type { Placement } from "./forwarding/placement.ts";

/** The label has been looked up. */
export interface Found {
  visit: Visit;
  route: Route;
  destination: Destination;
  /** The gateway asks for itself, to fill its caches. */
  background?: true;
}

export interface OriginChecked extends Found {
  /** An untrusted origin made the request, so cookies must not admit it. */
  foreign: boolean;
}

/** The gateway's tokens have been taken out. */
export interface Parsed extends OriginChecked {
  tokens: RequestTokens;
  target: Target;
  /** Where the visitor wanted to go. It holds no credential. */
  returnPath: string;
  onOpenPath: boolean;
  /** Set once the route's forwardAuth service has answered 2xx. */
  approval?: Approval;
}

/** The visitor may open the preview. */
export interface Admitted extends Parsed {
  admittedBy: CheckedCredential;
  /** Only an open path has let the visitor in. */
  asStranger: boolean;
  /** Who the visitor is, where a sign-in or forwardAuth says so. */
  identity: Identity | undefined;
  /** Headers that tell the app who the visitor is. */
  identityHeaders: HeaderPairs;
}

/** The port in the sandbox has been chosen. */
export interface Placed extends Admitted {
  placement: Placement;
  /** How long the request may wait for a sleeping sandbox. */
  hold?: Hold | undefined;
}

/** The request for the app has been built. */
export interface Outgoing extends Placed {
  outbound: Outbound;
  /** Set where the answer may be compressed. */
  compression?: {
    /** The coding in which the visitor may get it, if any. */
    accepted: Coding | undefined;
    /** Whether the connector may compress it. */
    inTunnel: boolean;
  };
  /** Set where a tunnel may keep the answer's body: names the preview as it now is. */
  cacheScope?: string;
  /** Set where the Worker wants to hear whether the answer is immutable. */
  keepsImmutable?: boolean;
}
