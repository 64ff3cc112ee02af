import { intercept } from "./page.ts";
import { report, reportPort } from "./report.ts";

/** Reports what the visitor's console would show. It changes no outcome. */
export function watchForProblems(): void {
  addEventListener(
    "error",
    ({ target, error, message, filename, lineno }) => {
      const { localName, src, href } = target as HTMLImageElement & HTMLLinkElement;
      // A syntax error's stack does not say where it is.
      if (message) report("error", [message], `${error?.stack ?? ""}\n${filename}:${lineno}`);
      else report(localName, [src || href]);
    },
    true,
  );
  addEventListener("unhandledrejection", ({ reason }) => report("error", [reason]));
  intercept(console, "error", (args) => report("console", args));

  intercept(XMLHttpRequest.prototype, "open", (args, request: XMLHttpRequest) =>
    request.addEventListener("error", () => report("fetch", [args[1]])),
  );
  window.fetch = new Proxy(fetch, {
    apply: (target, self, args) =>
      target.apply(self, args as [Request]).then(
        (response) => {
          if (response.status > 399) report("fetch", [response.url], response.status);
          return response;
        },
        (error) => {
          // Any other error is the page's own abort.
          if (error instanceof TypeError) report("fetch", [args[0]?.url ?? args[0]]);
          throw error;
        },
      ),
  });
  // No event names an import, a font or a background that failed.
  new PerformanceObserver((list) => {
    for (const { name, responseStatus, initiatorType } of list.getEntries() as PerformanceResourceTiming[]) {
      reportPort(name);
      if (responseStatus > 399) report(initiatorType, [name], responseStatus);
    }
  }).observe({ type: "resource" });
}
