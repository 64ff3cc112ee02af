import type { PortholeError } from "../../core/errors.ts";
import { metric, type Sample } from "../../core/prometheus.ts";

/** `preview_unavailable` has many causes, and only its message tells them apart. The first that fits is counted. */
const CAUSES = [
  { name: "offline", message: /^The sandbox's connector is offline/, count: 0 },
  { name: "port_closed", message: /^The port is closed/, count: 0 },
  { name: "tunnel", message: /^The tunnel broke off|^The sandbox's connector went offline/, count: 0 },
  { name: "upstream", message: /^The upstream is unreachable|is not allowed to reach/, count: 0 },
  { name: "app", message: /^/, count: 0 },
];

export function countFailure({ code, message }: PortholeError): void {
  const cause = code === "preview_unavailable" && CAUSES.find((each) => each.message.test(message));
  if (cause) cause.count++;
}

export function failureMetrics(): string {
  const samples = CAUSES.map(({ name, count }): Sample => [`{cause="${name}"}`, count]);
  return metric("unavailable_total", "counter", "Requests that got preview_unavailable, by cause.", samples);
}
