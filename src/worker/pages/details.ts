import { html } from "hono/html";
import type { PortholeError } from "../../core/errors.ts";
import type { Markup } from "./layout.ts";

/** The cause in the gateway's own terms, folded away. */
export function errorFooter({ status, code, message }: PortholeError): Markup {
  return html`<details class="details"><summary>Details for the preview's owner</summary>
<p>${message}</p><p><code>${status} ${code}</code></p></details>`;
}
