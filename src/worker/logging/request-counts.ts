import { metric, type Sample } from "../../core/prometheus.ts";

const BOUNDS_MS = [5, 25, 100, 250, 1000, 2500, 10_000, 30_000, Infinity];

/** By app, status and error code, which are few. Labels and sandboxes would have no bound. */
const requests = new Map<string, number>();
const durations = new Map<string, { counts: number[]; sumMs: number }>();

export function countResponse(app = "", status: number, error = "", durationMs: number): void {
  const labels = `{app="${app}",status="${status}",error="${error}"}`;
  requests.set(labels, (requests.get(labels) ?? 0) + 1);
  let times = durations.get(app);
  if (!times) {
    times = { counts: BOUNDS_MS.map(() => 0), sumMs: 0 };
    durations.set(app, times);
  }
  times.sumMs += Math.max(durationMs, 0);
  for (let i = BOUNDS_MS.length - 1; durationMs <= (BOUNDS_MS[i] as number); i--) (times.counts[i] as number)++;
}

export function requestMetrics(): string {
  const times = [...durations].flatMap(([app, { counts, sumMs }]): Sample[] => [
    ...BOUNDS_MS.map(
      (ms, i): Sample => [`_bucket{app="${app}",le="${ms < Infinity ? ms / 1000 : "+Inf"}"}`, counts[i] as number],
    ),
    [`_sum{app="${app}"}`, sumMs / 1000],
    [`_count{app="${app}"}`, counts.at(-1) as number],
  ]);
  return (
    metric("requests_total", "counter", "Requests that this node has answered.", requests) +
    metric("response_seconds", "histogram", "Time until a response began.", times)
  );
}
