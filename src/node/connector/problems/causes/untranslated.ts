// Localhost addresses in places that the page script does not reach.
import type { Preview } from "../../../../core/api/types.ts";
import { mediaTypeOf } from "../../../../core/http/media-types.ts";
import { mayTranslate } from "../../../../core/routes/host-mode.ts";
import { headerOf } from "../../../../tunnel/protocol.ts";
import { publicPathOf } from "../../walk/places.ts";
import { foundIn } from "../code/app-code.ts";
import { ORDINARY, type Rule } from "../rule.ts";
import { thenAddPort } from "./changes.ts";
import { isServed, saysNoAnswer } from "./ports.ts";

/** The first releases with the Navigation API. Every browser on an iPhone has Safari's engine. */
const NAVIGATION_API: [version: RegExp, first: number][] = [
  [/Firefox\/(\d+)/, 147],
  [/Chrome\/(\d+)/, 102],
  [/Version\/(\d+(?:\.\d)?)/, 26.2],
  [/(?:iPhone|CPU) OS (\d+(?:_\d)?)/, 26.2],
];

export const workerCallsLocalhost: Rule = {
  cause: "worker_calls_localhost",
  async diagnose({ port, lead }, surroundings) {
    const { preview, code } = surroundings;
    if (!preview || lead?.clue.kind !== "call") return undefined;
    // A bundled library may name a default that is never used.
    if (!code.ports.includes(lead.port) && !(await isServed(lead.port))) return undefined;
    return {
      ...foundIn(lead),
      title: `A worker calls localhost:${lead.port}`,
      fix: `Addresses are not translated inside a worker, so this call goes to the visitor's own machine. ${usePath(lead.port, preview)} To work on localhost too, have the page send the worker new Request(address).url.${thenAddPort(port, lead.port, surroundings)}`,
      explains: saysNoAnswer,
    };
  },
};

export const navigationToLocalhost: Rule = {
  cause: "navigation_to_localhost",
  diagnose({ lead }, { preview, code }) {
    if (!preview || lead?.clue.kind !== "navigation" || !code.ports.includes(lead.port)) return undefined;
    if (!lacksNavigationApi(lead.file.userAgent)) return undefined;
    return {
      ...foundIn(lead),
      title: `A script sends some browsers to localhost:${lead.port}`,
      fix: `A visitor's browser has no Navigation API, so it leaves the preview when a script gives location this address. ${usePath(lead.port, preview)} To work on localhost too, give location new Request(address).url.`,
    };
  },
};

export const precachedPage: Rule = {
  cause: "precached_page",
  async diagnose({ answer }, { preview, code }) {
    if (answer?.wantedAs !== "empty" || answer.status !== 200) return undefined;
    if (mediaTypeOf(headerOf(answer.headers, "content-type"))?.essence !== "text/html") return undefined;
    const worker = await code.fileAt(headerOf(answer.requestHeaders, "referer") ?? "");
    if (worker?.loadedAs !== "serviceworker" || !/html|^\*\/\*$/.test(headerOf(answer.requestHeaders, "accept") ?? ""))
      return undefined;
    const lead = (await code.leads("storeFirst")).find(({ file }) => file === worker);
    // A page that names no localhost address works without translation.
    const inScripts = answer.body.includes("<script") ? await code.leads("literal") : [];
    const inPage = [...answer.body.matchAll(/["'`(=]\w+:\/\/(?:localhost|127\.0\.0\.1):(\d+)/g)];
    const ports = [...inScripts.map(({ port }) => port), ...inPage.map(([, port]) => Number(port))];
    if (!lead || !mayTranslate(preview?.hostMode) || !ports.some((port) => code.ports.includes(port))) return ORDINARY;
    return {
      ...foundIn(lead),
      title: "A service worker serves a page that is not translated",
      fix: 'The service worker has fetched and stored this page by itself, so from the second visit on, its localhost addresses lead to the visitor\'s own machine. Have the worker pass on requests whose mode is "navigate" with fetch(event.request), and use its store only if that fails. In Workbox, use NetworkFirst for pages, and precache no HTML.',
    };
  },
};

function lacksNavigationApi(userAgent: string): boolean {
  const [version, first = 0] = NAVIGATION_API.find(([pattern]) => pattern.test(userAgent)) ?? [];
  return Number(version?.exec(userAgent)?.[1]?.replace("_", ".")) < first;
}

function usePath(port: number, preview: Preview): string {
  return `Write the path ${publicPathOf({ port, path: "/" }, preview)} in place of http://localhost:${port}/.`;
}
