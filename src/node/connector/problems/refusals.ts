// Symptoms in what the gateway has refused. Anyone can cause a refusal, so each rule looks for a witness of its own.
import { MAX_REFUSED_PATH, REFUSAL_REASONS } from "../../../core/api/refusal-report.ts";
import { splitPortPath } from "../../../core/translation/addresses.ts";
import type { UncheckedJson } from "../../../tunnel/calls.ts";
import type { Symptom } from "./symptom.ts";

/** Reads a `RefusalReport`. Undefined for a reason that this release does not know. */
export function readRefusal(port: number, report: UncheckedJson): Symptom | undefined {
  const reason = REFUSAL_REASONS.find((each) => each === report.reason);
  if (!reason || typeof report.client !== "string" || !report.client) return undefined;
  return {
    seenBy: "gateway",
    kind: "request",
    port,
    page: localUrl(port, report.from) ?? "",
    url: localUrl(port, report.path),
    refusal: { reason, client: report.client, noCors: report.noCors === true, at: Date.now() },
  };
}

function localUrl(port: number, path: unknown): string | undefined {
  if (typeof path !== "string" || !path.startsWith("/")) return undefined;
  const place = splitPortPath(path) ?? { port, path };
  return `http://localhost:${place.port}${place.path.slice(0, MAX_REFUSED_PATH)}`;
}
