import { admissionDigest, LAPSE_REASONS, type Lease } from "../../../core/access/lease.ts";
import { sleep } from "../../../core/time/deadline.ts";
import { steadyNow } from "../../../core/time/steady-clock.ts";
import { CHECK_EVERY_MS, LeaseCheck, type LeasedStream } from "../../directory/lease-check.ts";
import { isEventStream } from "../../transport/event-stream.ts";
import { type Relay, relayBody, relaySocket, withoutHandshakeHeaders } from "../../transport/relays.ts";
import type { AppResponse } from "../../transport/responses.ts";
import type { Admitted } from "../stages.ts";

/** What a request was admitted on. */
export function leaseOf({ route, destination, admittedBy }: Admitted): Lease {
  const { entry, signIn, source, session } = admittedBy;
  const earnedBy = source ?? session;
  return {
    label: route.label,
    mark: admissionDigest(route),
    keys: destination.sandboxKeys.concat(entry ?? []),
    signIn,
    until: earnedBy?.by === "token" ? earnedBy.until : undefined,
  };
}

/** For an answer that no Tunnel watches: has a WebSocket or an event stream end when its lease lapses. */
export function underLease(request: Admitted, answer: AppResponse): AppResponse {
  const { webSocket, body, headers } = answer;
  if (webSocket) {
    const relay = relaySocket(webSocket);
    watch(request, relay);
    return { ...answer, webSocket: relay.forVisitor, headers: withoutHandshakeHeaders(headers) };
  }
  if (!(body instanceof ReadableStream) || !isEventStream(headers)) return answer;
  const relay = relayBody(body);
  watch(request, relay);
  return { ...answer, body: relay.forVisitor };
}

async function watch(request: Admitted, relay: Relay): Promise<void> {
  const { env, ctx } = request.visit;
  const check = new LeaseCheck<LeasedStream>(env, ctx, (_, why) => {
    if (why === "unchecked") relay.end(1011, "access could not be checked");
    else relay.end(1008, LAPSE_REASONS[why]);
  });
  const stream = { lease: leaseOf(request), startedAt: steadyNow() };
  for (await sleep(CHECK_EVERY_MS); relay.isOpen(); await sleep(CHECK_EVERY_MS)) check.run([stream]);
  check.close();
}
