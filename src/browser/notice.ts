// Tells the visitor that their access has ended. It takes no focus, and leaves the page as it is.
import { BACK_IN_QUERY, KEEP_ALIVE_PATH } from "../core/translation/addresses.ts";
import type { AccessNotice } from "../core/translation/page-options.ts";
import { createElement } from "./natives.ts";
import { page } from "./options.ts";

let host: HTMLElement | undefined;
/** Of the latest notice. One that has been dismissed is not shown again. */
let latest: string | undefined;

export function isNoticeShown(): boolean | undefined {
  return host?.isConnected;
}

/** With an empty one, access is back and the notice goes. */
export function showNotice(notice: AccessNotice | ""): void {
  if (`${notice}` === latest) return;
  latest = `${notice}`;
  remove();
  if (!notice) return;

  const [style, dismiss, newTab, ...lines] = notice;
  // No policy governs a constructed sheet, and the shadow root keeps it and the app's styles apart.
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(style);
  // Frameworks take the body for their own.
  host = add(document.documentElement, "porthole-notice");
  const root = host.attachShadow({ mode: "open" });
  root.adoptedStyleSheets = [sheet];
  // A popover lies above the app's own, whatever their `z-index`.
  const box = add(root, "div", { role: "alert", popover: "manual" });
  for (const textContent of lines) add(box, "p", { textContent });
  if (newTab)
    add(box, "a", { textContent: newTab, href: page.origin + KEEP_ALIVE_PATH + BACK_IN_QUERY, target: "_blank" });
  add(box, "button", { textContent: dismiss, onclick: remove });
  box.showPopover?.();
}

function remove(): void {
  host?.remove();
}

function add(owner: Node, tag: string, properties?: object): HTMLElement {
  return owner.appendChild(Object.assign(createElement(document, tag), properties));
}
