import { html } from "hono/html";
import type { NewLink } from "../../../core/api/types.ts";
import { renderPage } from "../../pages/layout.ts";

/** Goes on by `Refresh`. A redirect would need a policy that lets the console's forms lead to other origins. */
export function openingPage({ id, url }: NewLink): Response {
  const response = renderPage({
    title: "Opening the preview",
    body: html`<p>The link <code>${id}</code> was made for you.</p><a class="button" href="${url}">Continue</a>`,
  });
  response.headers.set("refresh", `0; url=${url}`);
  return response;
}
