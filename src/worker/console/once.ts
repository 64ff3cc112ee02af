// A double click sends a form twice, and the browser shows only the second answer. So both have to get the first's result.

import { BoundedMap } from "../../core/bounded-map.ts";
import { digest } from "../../core/credentials/secrets.ts";
import { PortholeError } from "../../core/errors.ts";
import { Deadline } from "../../core/time/deadline.ts";
import { gateFor } from "../bindings/objects.ts";
import type { Visit } from "../visit/visit.ts";
import { LABEL } from "./context.ts";
import { sessionMark } from "./session.ts";

/** Long enough for a double click. A later one is meant. */
const SHARED_MS = 3000;
const PATIENCE_MS = 30_000;

const recent = new BoundedMap<string, { result: Promise<unknown>; until: number }>(100);

/** Does the work of one form. A repeat that soon reaches the same isolate gets the same result. */
export function shareWithRepeats<T>(visit: Visit, formId: string, work: () => Promise<T>): Promise<T> {
  const key = keyOf(visit, formId);
  for (const [each, { until }] of recent) if (until <= Date.now()) recent.delete(each);
  const earlier = recent.get(key);
  if (earlier) return awaitOtherRequest(earlier.result as Promise<T>);

  const result = work();
  recent.set(key, { result, until: Date.now() + SHARED_MS });
  // The browser hangs up on the first request, which must still finish.
  visit.ctx.waitUntil(result.catch(() => recent.delete(key)));
  return result;
}

/** Like `shareWithRepeats`, and any other repeat is refused. */
export function doOnce<T>(visit: Visit, formId: string, work: () => Promise<T>): Promise<T> {
  return shareWithRepeats(visit, formId, async () => {
    const isFirst = await gateFor(visit.env, LABEL).spendGrant(keyOf(visit, formId));
    if (isFirst) return work();
    throw new PortholeError("conflict", "This form had been sent already. Go back, and use it anew if you need to.");
  });
}

function keyOf(visit: Visit, formId: string): string {
  return digest(`${sessionMark(visit)} ${visit.target.path} ${formId}`);
}

/** The runtime ends a request that waits for nothing of its own, so this one also waits for a timer. */
function awaitOtherRequest<T>(result: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new PortholeError("gateway_unavailable", "The gateway did not answer in time."));
    const deadline = new Deadline(PATIENCE_MS, giveUp);
    result.then(resolve, reject).finally(() => deadline.clear());
  });
}
