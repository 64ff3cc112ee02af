// The check before handover: what a visitor would meet, found before anyone has the link.
import { setTimeout as sleep } from "node:timers/promises";
import type { AppCheck, Problem } from "../../../core/api/guest-types.ts";
import type { Preview } from "../../../core/api/types.ts";
import { joinWarnings } from "../../../core/routes/warnings.ts";
import type { Connector } from "../connector.ts";
import { NOTICE } from "../inspector/untrusted.ts";
import { checkApp } from "../ports/app-check.ts";
import type { Listener } from "../ports/listening.ts";
import { PageCheck } from "./page-check.ts";

/** Leaves the rest of 5 s to the gateway, which has made the preview before. */
const PATIENCE_MS = 4000;
const LATER = "What is found later is listed as problems.";

export interface Handover {
  check: AppCheck;
  /** Porthole's own words. It never quotes the app. */
  warning: string | undefined;
}

/** Checks a preview's ports and its first page, and starts its warming, whose walk the two share. */
export async function checkBeforeHandover(
  { relay, problems, warming }: Connector,
  preview: Preview,
  listeners: Listener[] | null,
): Promise<Handover> {
  const began = Date.now();
  const timeUp = sleep(PATIENCE_MS, false, { ref: false });
  problems.previews.forget();
  void problems.ports.look(preview);
  const { result, status, warning } = await checkApp(relay, preview, listeners);
  const withoutWalk = (unchecked?: string): Handover => ({
    check: { result, status, problems: [], unchecked },
    warning,
  });
  if (result === "not_http") return withoutWalk();

  const page = new PageCheck(relay, problems);
  warming.begin(preview, page);
  if (preview.protocol !== "http") return withoutWalk();
  if (preview.warm === false) return withoutWalk("None of the page's files was checked, since warm is false.");
  const isListening = result !== "not_listening" && result !== "other_address";
  const isDone = isListening && (await Promise.race([page.done, timeUp]));
  page.isAwaited = false;
  if (!isListening) return withoutWalk(`The page is checked once the port listens. ${LATER}`);

  const found = problems.foundByCheck(preview.port, began);
  const notice = found.length > 0 ? NOTICE : undefined;
  return {
    check: {
      result,
      status,
      problems: found,
      unchecked: whatIsLeft(page, isDone),
      continues: !isDone || undefined,
      notice,
    },
    warning: joinWarnings(result === "server_error" && found.some(isExplained) ? undefined : warning, warningOf(found)),
  };
}

function isExplained({ cause, status }: Problem): boolean {
  return status === 500 && !cause.startsWith("failed_");
}

function whatIsLeft({ checked, hasLeftOut }: PageCheck, isDone: boolean): string | undefined {
  if (isDone)
    return hasLeftOut
      ? "Some of the page's files were not checked: they were too many, too large, or gave no answer."
      : undefined;
  return checked === 0
    ? `The page did not come in time, so none of its files was checked yet. ${LATER}`
    : `The check has got through ${checked} of the page's files, and goes on with the rest. ${LATER}`;
}

function warningOf(problems: Problem[]): string | undefined {
  if (problems.length === 0) return undefined;
  const count = problems.length === 1 ? "a problem" : `${problems.length} problems`;
  return `Visitors would meet ${count}: ${[...new Set(problems.map(({ title }) => title))].join("; ")}.`;
}
