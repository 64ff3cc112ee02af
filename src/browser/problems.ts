import { report } from "./report.ts";
import { attempt, wrap } from "./wrap.ts";

/** Reports what the visitor's console would show. It changes no outcome. */
export function watchForProblems(): void {
  addEventListener("error", (event) => attempt(() => reportError(event)), true);
  addEventListener("unhandledrejection", ({ reason }) => report("error", [reason]));
  wrap(console, "error", { before: (args) => report("console", args) });
}

function reportError({ target, error, message, filename, lineno }: ErrorEvent): void {
  const { localName, src, href } = target as HTMLImageElement & HTMLLinkElement;
  // A syntax error's stack does not say where it is.
  if (message) report("error", [error || message], `${error?.stack ?? ""}\n${filename}:${lineno}`);
  else report(localName, [src || href]);
}
