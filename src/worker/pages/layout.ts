import { sha256 } from "@noble/hashes/sha2.js";
import { html, raw } from "hono/html";
import { LOGO_SVG } from "../../core/look.ts";
import { STYLE } from "./style.ts";

/** Markup made by the `html` tag, which escapes every value put into it. */
export type Markup = ReturnType<typeof html>;

export interface Page {
  title: string;
  body: Markup;
  status?: number;
  /** Where a browser without scripts goes by itself. Without a URL, one with a fragment would only jump to that. */
  refresh?: { seconds: number; to: string } | undefined;
  /** Style beyond that of all pages. */
  style?: string;
  /** A constant, never made from a request. The page has to work without it. */
  script?: string | undefined;
  /** Whether its script may make requests to the page's own origin. */
  callsOwnOrigin?: boolean;
  /** A full-width page instead of a centred card. */
  wide?: boolean;
  /** Whether a form's answer may redirect to another origin. */
  formsMayLeave?: boolean;
  /** Who may frame the page, as CSP sources. Nobody, when left out. */
  framedBy?: readonly string[] | undefined;
}

/** Styles and scripts are constants, so there are few. */
const hashes = new Map<string, string>();

function hashSourceOf(text: string): string {
  if (!hashes.has(text)) hashes.set(text, btoa(String.fromCharCode(...sha256(new TextEncoder().encode(text)))));
  return `'sha256-${hashes.get(text)}'`;
}

export const LOGO: Markup = raw(LOGO_SVG);

/** A whole page with no outside asset. */
export function renderPage(page: Page): Response {
  const { title, body, status = 200, refresh, wide, script, formsMayLeave, framedBy } = page;
  const style = STYLE + (page.style ?? "");
  const document = html`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
${refresh && html`<noscript><meta http-equiv="refresh" content="${refresh.seconds}; url=${refresh.to}"></noscript>`}
<link rel="icon" href="data:,">
<title>${title} · Porthole</title><style>${raw(style)}</style></head>
${wide ? html`<body>${body}</body>` : html`<body class="centred"><main class="card">${LOGO}<h1>${title}</h1>${body}</main></body>`}
${script && html`<script>${raw(script)}</script>`}</html>`;
  const policy = [
    "default-src 'none'",
    `style-src ${hashSourceOf(style)}`,
    ...(script ? [`script-src ${hashSourceOf(script)}`] : []),
    ...(page.callsOwnOrigin ? ["connect-src 'self'"] : []),
    "img-src data:",
    "base-uri 'none'",
    ...(formsMayLeave ? [] : ["form-action 'self'"]),
    `frame-ancestors ${framedBy?.join(" ") || "'none'"}`,
  ];
  return new Response(String(document), {
    status,
    headers: {
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": policy.join("; "),
      "cache-control": "no-store",
      "referrer-policy": "same-origin",
      "x-content-type-options": "nosniff",
    },
  });
}

/** A redirect that no cache may keep, since it may carry a session. */
export function redirect(location: string, cookies: readonly string[] = [], status = 302): Response {
  const headers = new Headers({ location, "cache-control": "no-store" });
  for (const cookie of cookies) headers.append("set-cookie", cookie);
  return new Response(null, { status, headers });
}
