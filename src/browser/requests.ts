import { noteStatus } from "./access.ts";
import { report, reportPort } from "./report.ts";
import { attempt, wrap } from "./wrap.ts";

/** Sees how the page's requests end. It changes no outcome. */
export function watchRequests(): void {
  const lastUrls = new WeakMap<object, unknown>();
  const noteFailure = ({ target }: Event): void => report("fetch", [lastUrls.get(target as XMLHttpRequest)]);
  // Safari's timings have no status.
  const noteLoad = ({ target }: Event): void =>
    noteStatus((target as XMLHttpRequest).responseURL, (target as XMLHttpRequest).status);
  wrap(XMLHttpRequest.prototype, "open", {
    before([, url], request) {
      lastUrls.set(request, url);
      request.addEventListener("error", noteFailure);
      request.addEventListener("load", noteLoad);
    },
  });
  wrap(window, "fetch", { after: (answer, [input]) => watchFetch(answer, input as Request) });

  // No event names an import, a font or a background that failed.
  new PerformanceObserver((list) => {
    for (const { name, responseStatus, initiatorType } of list.getEntries() as PerformanceResourceTiming[]) {
      reportPort(name);
      noteAnswer(initiatorType, name, responseStatus);
    }
  }).observe({ type: "resource" });
}

function noteAnswer(kind: string, url: string, status: number): void {
  if (status > 399) report(kind, [url], status);
  noteStatus(url, status);
}

/** The page gets the promise that follows, so that a rejection which it leaves unhandled still counts as that. */
function watchFetch(answer: Promise<Response>, input: Request): Promise<Response> {
  return answer.then(
    (response) => {
      noteAnswer("fetch", response.url, response.status);
      return response;
    },
    (error) => {
      // Any other error is the page's own abort.
      attempt(() => error.name === "TypeError" && report("fetch", [input.url ?? input]));
      throw error;
    },
  );
}
