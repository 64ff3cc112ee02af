import { html, raw } from "hono/html";
import { renderSVG } from "uqr";
import type { Markup } from "../../pages/layout.ts";

/** Shows the copy button only where it can work. */
export const COPY_SCRIPT = `
const copy = document.getElementById("copy");
if (copy && navigator.clipboard) {
  const secret = document.querySelector(".secret");
  copy.hidden = false;
  copy.onclick = () => navigator.clipboard.writeText(secret.textContent).then(
    () => { copy.textContent = "Copied"; },
    () => { getSelection().selectAllChildren(secret); copy.textContent = "Selected: copy it by hand"; },
  );
}`;

export function secretBox(kind: "link" | "pin", value: string, about: Markup): Markup {
  const qr = kind === "link" && raw(renderSVG(value, { border: 3 }));
  return html`<div class="new-secret"><div>
<div class="copyable"><code class="secret ${kind}">${value}</code><button id="copy" type="button" aria-live="polite" hidden>Copy</button></div>
${about}</div>${qr && html`<div class="qr" role="img" aria-label="The link as a QR code">${qr}</div>`}</div>`;
}
