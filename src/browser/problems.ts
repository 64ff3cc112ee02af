import { report, reportPort } from "./report.ts";
import { attempt, wrap } from "./wrap.ts";

/** Reports what the visitor's console would show. It changes no outcome. */
export function watchForProblems(): void {
  addEventListener("error", (event) => attempt(() => reportError(event)), true);
  addEventListener("unhandledrejection", ({ reason }) => report("error", [reason]));
  wrap(console, "error", { before: (args) => report("console", args) });

  const lastUrls = new WeakMap<object, unknown>();
  function reportFailure(this: XMLHttpRequest): void {
    report("fetch", [lastUrls.get(this)]);
  }
  wrap(XMLHttpRequest.prototype, "open", {
    before([, url], request) {
      lastUrls.set(request, url);
      request.addEventListener("error", reportFailure);
    },
  });
  wrap(window, "fetch", { after: (answer, [input]) => watchFetch(answer, input as Request) });

  // No event names an import, a font or a background that failed.
  new PerformanceObserver((list) => {
    for (const { name, responseStatus, initiatorType } of list.getEntries() as PerformanceResourceTiming[]) {
      reportPort(name);
      if (responseStatus > 399) report(initiatorType, [name], responseStatus);
    }
  }).observe({ type: "resource" });
}

function reportError({ target, error, message, filename, lineno }: ErrorEvent): void {
  const { localName, src, href } = target as HTMLImageElement & HTMLLinkElement;
  // A syntax error's stack does not say where it is.
  if (message) report("error", [error || message], `${error?.stack ?? ""}\n${filename}:${lineno}`);
  else report(localName, [src || href]);
}

/** The page gets the promise that follows, so that a rejection which it leaves unhandled still counts as that. */
function watchFetch(answer: Promise<Response>, input: Request): Promise<Response> {
  return answer.then(
    (response) => {
      if (response.status > 399) report("fetch", [response.url], response.status);
      return response;
    },
    (error) => {
      // Any other error is the page's own abort.
      attempt(() => error.name === "TypeError" && report("fetch", [input.url ?? input]));
      throw error;
    },
  );
}
