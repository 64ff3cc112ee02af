import { html } from "hono/html";
import type { Actor } from "../../../core/access/actor.ts";
import type { Preview } from "../../../core/api/types.ts";
import type { NewSecret } from "../new-secret.ts";
import { backLink, consolePage } from "../parts/frame.ts";

/** For a program, which may keep no cookie and follow no redirect. It finds the secret by its class. */
export function secretPage(actor: Actor, { id, label }: Preview, kind: "link" | "pin", secret: NewSecret): Response {
  const name = kind === "pin" ? "PIN" : "link";
  return consolePage(
    actor,
    `New ${name}`,
    html`${backLink(`/previews/${id}`, `Back to ${label}`)}<div class="heading"><h1>A new ${name} for ${label}</h1></div>
<div class="panel"><p>Copy it now: it is not shown again. Its ID is <code>${secret.id}</code>.</p>
<p><code class="${kind === "pin" ? "secret pin" : "secret"}">${secret.value}</code></p></div>`,
  );
}
