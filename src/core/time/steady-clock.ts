/** Requests read the time as of their last I/O, so two of them may disagree by this much without any step. */
const JITTER_MS = 1000;

let latest = 0;
let stepsBack = 0;

/** Milliseconds for measuring how long something takes. Workers have no monotonic clock, so this takes steps back out. */
export function steadyNow(): number {
  const now = Date.now();
  if (now > latest) latest = now;
  else if (latest - now > JITTER_MS) [stepsBack, latest] = [stepsBack + latest - now, now];
  return now + stepsBack;
}
