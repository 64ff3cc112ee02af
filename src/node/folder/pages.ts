// The pages that the folder's server writes itself.
import type { ServerResponse } from "node:http";
import { html, raw } from "hono/html";
import type { Listing } from "./listing.ts";

const STYLE = `:root{color-scheme:light dark;background:Canvas;color:CanvasText;font:1rem/1.5 system-ui,sans-serif}
main{max-width:44rem;margin:2rem auto;padding:0 1rem;overflow-wrap:anywhere}
h1{font-size:1.4rem}ul{list-style:none;padding:0}li{border-top:1px solid #8884}
li a{display:block;padding:.7rem .25rem;text-decoration:none}li a:hover{background:#8882}`;

const FAILED: [string, string] = ["This file could not be read", "Try again in a moment."];
const REFUSALS: Record<number, [title: string, text: string]> = {
  400: ["This address names no file", "Check that it was copied whole."],
  403: ["This port is only for Porthole", "Open the link that porthole share has printed."],
  404: ["There is no such file", "The shared folder has nothing at this address. If it is being rebuilt, try again."],
  405: ["This folder can only be read", "It answers GET and HEAD."],
  412: ["This file has changed", "Ask for it again."],
  416: ["This file has no such part", "Ask for all of it."],
};

export function sendRefusal(response: ServerResponse, status: number): void {
  if (response.headersSent) return void response.destroy();
  const [title, text] = REFUSALS[status] ?? FAILED;
  response.removeHeader("etag");
  sendPage(response, status, title, html`<p>${text}</p>`);
}

export function sendListing(response: ServerResponse, names: string[], { items, isComplete }: Listing): void {
  const rows = items.map(({ name, kind }) => {
    const slash = kind === "folder" ? "/" : "";
    return html`<li><a href="./${encodeURIComponent(name)}${slash}"><bdi>${name}</bdi>${slash}</a></li>`;
  });
  if (names.length > 0) rows.unshift(html`<li><a href="../">↑ Parent folder</a></li>`);
  const content = html`<ul>${rows}</ul>
${items.length === 0 && html`<p>This folder has no files to show.</p>`}
${!isComplete && html`<p>Only the first ${items.length} are listed.</p>`}`;
  sendPage(response, 200, `Files in /${names.join("/")}`, content);
}

function sendPage(response: ServerResponse, status: number, title: string, content: unknown): void {
  const page = String(html`<!doctype html><html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<title>${title}</title><style>${raw(STYLE)}</style></head><body><main><h1>${title}</h1>${content}</main></body></html>`);
  const headers = { "content-type": "text/html; charset=utf-8", "content-length": Buffer.byteLength(page) };
  response.writeHead(status, headers).end(page);
}
