import { OMIT_COOKIES_HEADER, PORTS_PATH } from "../core/translation/addresses.ts";
import { translateCssUrls } from "../core/translation/attributes.ts";
import { cookieForEachPort } from "../core/translation/cookies.ts";
import { page } from "./options.ts";
import { ifText, intercept, translate, translateArgument, wrapProperty } from "./page.ts";

/** Translates the URLs that a page hands to functions. */
export function translateCalls(): void {
  translateArgument(window, "EventSource Worker SharedWorker Audio open");
  translateArgument(window, "WebSocket", 0, socketAddress);
  translateArgument(XMLHttpRequest.prototype, "open", 1);
  translateArgument(Navigator.prototype, "sendBeacon");
  translateArgument(History.prototype, "pushState replaceState", 2);
  if (navigator.serviceWorker) translateArgument(ServiceWorkerContainer.prototype, "register");
  for (const name of ["fetch", "Request"]) intercept(window, name, translateRequest);

  const css = ifText((text) => translateCssUrls(text, page));
  translateArgument(CSSStyleSheet.prototype, "insertRule replace replaceSync", 0, css);
  translateArgument(window, "FontFace", 1, css);
  // A script that is written into the page loads before any observer hears of it.
  const markup = ifText((text) =>
    text.replace(/(<script[^>]+src=["'])([^"']+)/gi, (_, start, url) => start + translate(url)),
  );
  translateArgument(Document.prototype, "write writeln", 0, markup);
  if (!page.companions.length) return;
  intercept(window, "URL", keepCompanionRoot);
  wrapProperty(Document.prototype, "cookie", ({ set }) => ({
    set(cookie) {
      const path = location.pathname.slice(page.prefix.length);
      for (const each of cookieForEachPort(`${cookie}`, path, page.companions)) set.call(this, each);
    },
  }));
}

function translateRequest(args: unknown[]): void {
  args[0] = translate(args[0]);
  const [input, init] = args as [RequestInfo, RequestInit | undefined];
  if (!page.guarded || init?.credentials !== "omit") return;
  const request = input instanceof Request ? input : undefined;
  if (new URL(request?.url ?? `${input}`, document.baseURI).origin !== page.origin) return;
  // Without its cookie the gateway would refuse the request, so the gateway leaves out the app's.
  const headers = new Headers(init.headers ?? request?.headers);
  headers.set(OMIT_COOKIES_HEADER, "1");
  args[1] = { ...init, headers, credentials: "same-origin" };
}

/** A handshake has no Referer, by which the gateway could tell that a companion's page means its own port. */
function socketAddress(url: unknown): unknown {
  const root = page.origin.replace("http", "ws");
  return `${url}`.startsWith(`${root}/`) ? root + translate(`${url}`.slice(root.length)) : translate(url);
}

/** `new URL("/logo.png", import.meta.url)` in a companion's module means that companion's root. */
function keepCompanionRoot(args: unknown[]): void {
  const [path, base] = args;
  if (!base || typeof path !== "string" || !/^\/(?!\/|__porthole\/)/.test(path)) return;
  const [root, rest] = `${base}`.split(PORTS_PATH);
  if (root === page.origin && rest) args[0] = PORTS_PATH + rest.split("/")[0] + path;
}
