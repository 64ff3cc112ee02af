// Mock Service Worker matches a request's URL after the page script has translated it.
import { mayTranslate } from "../../../../core/routes/host-mode.ts";
import { type AppCode, foundIn, type Lead } from "../code/app-code.ts";
import { ORDINARY, type Rule } from "../rule.ts";

/** The page script names only the origin of what it has left untranslated, and the whole URL of what has failed. */
const ONLY_ORIGIN = /^[^/]*\/\/[^/]+$/;

export const mockBypassed: Rule = {
  cause: "mock_bypassed",
  async diagnose({ seenBy, wantedPort, url = "", lead }, { preview, code }) {
    if (wantedPort && seenBy === "browser" && ONLY_ORIGIN.test(url)) {
      // A port that is no companion is not translated, so its handlers match. Adding it would break them.
      return (await handlers(code)).some(({ port }) => port === wantedPort) ? ORDINARY : undefined;
    }
    if (lead?.clue.kind !== "mock" || !code.ports.includes(lead.port) || !mayTranslate(preview?.hostMode))
      return undefined;
    if ((await handlers(code)).length === 0) return undefined;
    const local = `http://localhost:${lead.port}`;
    return {
      ...foundIn(lead),
      title: `Mocks for port ${lead.port} do not match`,
      fix: `Porthole translates ${local} before Mock Service Worker sees a request, so these handlers miss it and the real port answers. Begin each handler's URL with * in place of ${local}, as in "*/api/user". That matches on localhost too.`,
      explains: (other) => other.kind === "request" && !!other.url?.startsWith(`${local}/`),
    };
  },
};

/** None unless a browser has loaded the library's worker, since many apps ship handlers that they do not start. */
async function handlers(code: AppCode): Promise<Lead[]> {
  const runs = (await code.files()).some(({ url }) => url.includes("/mockServiceWorker"));
  return runs ? code.leads("mock") : [];
}
