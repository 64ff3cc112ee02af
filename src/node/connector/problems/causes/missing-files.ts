// A file or an API that the page asks for, and the app does not have. A single-page fallback hides that behind a 200.
import { BoundedMap } from "../../../../core/bounded-map.ts";
import { headerOf } from "../../../../tunnel/protocol.ts";
import { isOfKind } from "../../walk/fetch-file.ts";
import type { AppFiles } from "../app-files.ts";
import { followsFromFailedModule, isAboutBadJson, isAboutSameUrl } from "../build/consequences.ts";
import { fileKindOf, findChain, whenMended, whenNotAsked } from "../build/namers.ts";
import { placeOf } from "../ledger.ts";
import { ORDINARY, type Rule } from "../rule.ts";
import type { Answer, Symptom } from "../symptom.ts";

const API_PATH = /\/(?:api|graphql|trpc|v\d)(?:\/|$)|\.json$/;
/** How htmx, Turbo, Unpoly, pjax, Inertia and prefetchers mark their requests. */
const WANTS_HTML = /^(?:hx-|turbo-|x-turbo-|x-up-|x-pjax|x-inertia|(?:sec-)?purpose)/i;
const NEAR_CHARACTERS = 400;
const COMPARED_CHARACTERS = 4000;
/** A page that cannot parse an answer says so at once. */
const PARSED_WITHIN_MS = 5000;

/** Vite has bundled its dependencies anew, and reloads the page by itself. */
export const outdatedDependency: Rule = {
  cause: "ordinary",
  diagnose: ({ seenBy, status, url = "" }) =>
    seenBy !== "check" && status === 504 && /vite\/deps\//.test(url) ? ORDINARY : undefined,
};

export const missingModule: Rule = {
  cause: "missing_module",
  async diagnose(symptom, { files }) {
    const { answer, url = "" } = symptom;
    if (answer?.status !== 404 || fileKindOf(symptom) !== "module") return undefined;
    return {
      subject: placeOf(url),
      title: "A script is missing (404)",
      fix: "The app has nothing at this path. Correct the import or tag that names untrusted.url, or add the file. untrusted.page is what asked for it.",
      explains: followsFromFailedModule,
      isOver: await whenMended(symptom, files),
    };
  },
};

export const htmlForFile: Rule = {
  cause: "html_for_file",
  async diagnose(symptom, { files }) {
    const { answer, url = "" } = symptom;
    const kind = fileKindOf(symptom);
    if (!kind || !isHtml(answer) || url.endsWith("/favicon.ico")) return undefined;
    // An empty `src` means the page itself, and a counting pixel may answer with nothing.
    if (kind === "image" && !/\.\w{3,4}$/.test(new URL(url).pathname)) return undefined;
    const wanted = { module: "a script", style: "a stylesheet", image: "an image" }[kind];
    return {
      subject: placeOf(url),
      title: `HTML came where ${wanted} was wanted`,
      fix: "The app has no such file, and answers with a page instead. Correct the import or tag that names untrusted.url, or add the file. untrusted.page is what asked for it.",
      explains: (other) =>
        isAboutSameUrl(symptom, other) ||
        (kind === "module" && (followsFromFailedModule(other) || /(?:token|got) '<'/.test(other.message ?? ""))),
      isOver: await whenMended(symptom, files),
    };
  },
};

/** By port, the last fetch that got HTML and may have wanted it. */
const lastHtmlFetch = new BoundedMap<number, { symptom: Symptom; at: number }>(16);

export const htmlForJson: Rule = {
  cause: "html_for_json",
  async diagnose(symptom, { files, notice }) {
    const { answer, url = "", port, message } = symptom;
    if (!answer && isAboutBadJson(symptom)) {
      const last = lastHtmlFetch.get(port);
      if (last && performance.now() - last.at < PARSED_WITHIN_MS) notice({ ...last.symptom, message });
      return undefined;
    }
    if (answer?.wantedAs !== "empty" || !isHtml(answer) || asksForHtml(answer)) return undefined;
    const { pathname } = new URL(url);
    if (!message && !(await isFallbackForApi(symptom, answer, files))) {
      lastHtmlFetch.set(port, { symptom, at: performance.now() });
      return undefined;
    }
    const literals = ['"', "'", "`"].flatMap((quote) => [quote + pathname + quote, `${quote + pathname}?`]);
    return {
      subject: placeOf(url),
      title: "HTML came where JSON was wanted",
      fix: "No API answers at untrusted.url, so the app's page came instead. Correct the path, or add the route. If the API is on another port, proxy the path to it (server.proxy in Vite), or call it at its localhost URL and add that port to the companions.",
      explains: isAboutBadJson,
      // The request itself is not repeated, since an API that now answers it may act on it.
      isOver: await whenNotAsked(symptom, files, (text) => literals.some((each) => text.includes(each))),
    };
  },
};

function isHtml(answer: Answer | undefined): answer is Answer {
  return answer?.status === 200 && isOfKind(answer.headers, "document");
}

function asksForHtml({ requestHeaders }: Answer): boolean {
  return (
    /html/.test(headerOf(requestHeaders, "accept") ?? "") || requestHeaders.some(([name]) => WANTS_HTML.test(name))
  );
}

/** Whether what looks like a call to an API got the app's first page. Chromium reports no uncaught failure of `json()`. */
async function isFallbackForApi({ url = "", page }: Symptom, answer: Answer, files: AppFiles): Promise<boolean> {
  // A single-page app's shell has a script. Other HTML is not worth a request of ours.
  if (answer.body && !/<script/i.test(answer.body)) return false;
  const { pathname } = new URL(url);
  const first = pathname === "/" ? undefined : await files.read(new URL("/", url).href, "document");
  if (first?.status !== 200 || !first.text) return false;
  // A body that the gateway holds already is not sent, and so not recorded.
  const isSame = answer.body
    ? first.text.slice(0, COMPARED_CHARACTERS) === answer.body.slice(0, COMPARED_CHARACTERS)
    : String(Buffer.byteLength(first.text)) === headerOf(answer.headers, "content-length");
  if (!isSame) return false;
  if (API_PATH.test(pathname) || headerOf(answer.requestHeaders, "accept")?.startsWith("application/json")) return true;
  const start = `/${pathname.split("/")[1]}`;
  const parsesIt = (code: string): boolean =>
    code
      .split("fetch(")
      .slice(1)
      .some((call) => call.startsWith(start, 1) && call.slice(0, NEAR_CHARACTERS).includes(".json("));
  return (await findChain(page, files, parsesIt)).length > 0;
}
