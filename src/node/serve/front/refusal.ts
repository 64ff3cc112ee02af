// What the front says when workerd has given no answer. It has none of the Worker's pages, so a browser gets a plain one.
import { wantsPage } from "../../../core/access/fetch-metadata.ts";
import type { HeaderPairs } from "../../../core/http/header-map.ts";
import { BASE_STYLE, CARD_STYLE, LOGO_SVG } from "../../../core/look.ts";
import { headerOf } from "../../../tunnel/protocol.ts";

/** Both are constants, never a visitor's text. */
export interface FrontError {
  code: string;
  message: string;
}

const FOR_A_PAGE = ["This preview did not answer", "The service that shows it may be restarting. Reload in a moment."];
const FOR_A_FORM = [
  "Your form may have been saved",
  "No answer came back. Look in the app in a new tab before you go back and send it again.",
];

export function refusalOf(
  method: string,
  asked: HeaderPairs,
  error: FrontError,
): { headers: Record<string, string>; body: string } {
  const headers = { "cache-control": "no-store", "porthole-error": error.code };
  const get = (name: string): string | null => headerOf(asked, name) ?? null;
  if (!wantsPage({ get, has: (name) => get(name) !== null })) {
    return { headers: { ...headers, "content-type": "application/json" }, body: JSON.stringify({ error }) };
  }
  const [title, text] = method === "GET" ? FOR_A_PAGE : FOR_A_FORM;
  const body = `<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<title>${title} · Porthole</title><style>${BASE_STYLE}${CARD_STYLE}</style>
<body class="centred"><main class="card">${LOGO_SVG}<h1>${title}</h1><p>${text}</p>
<details class="details"><summary>Details for the preview's owner</summary>
<p>${error.message}</p><p><code>${error.code}</code></p></details></main></body></html>`;
  return { headers: { ...headers, "content-type": "text/html; charset=utf-8" }, body };
}
