// The questions that come before a revocation.
import { html } from "hono/html";
import type { Actor } from "../../../core/access/actor.ts";
import type { LinkWithMaker, PreviewOutlook } from "../context.ts";
import { consolePage } from "../parts/frame.ts";
import { effectOfRevokingLink, linkOrigin } from "../parts/links.ts";
import { ownerOf } from "../parts/words.ts";
import { pathTo, type View } from "../view.ts";

interface Asking {
  /** Where the operator came from, and goes back to. */
  from: "list" | "page";
  lacksReason?: boolean;
}

export function revokePreviewPage(actor: Actor, view: View, preview: PreviewOutlook, asking: Asking): Response {
  const { id, label, url, description } = preview;
  const { from, lacksReason = false } = asking;
  const back = from === "list" ? `${pathTo("/", view)}#${id}` : pathTo(`/previews/${id}`, view);
  const hint = lacksReason
    ? html`<p id="hint" class="problem" role="alert">Nothing was revoked. Give a reason, in a word or more.</p>`
    : html`<p id="hint" class="soft">It is shown in the list, and kept in the audit trail.</p>`;
  return consolePage(
    actor,
    `Revoke ${label}?`,
    html`<form class="panel question" method="post" action="${pathTo(`/previews/${id}/revoke`, view)}">
<input type="hidden" name="from" value="${from}"><h1>Revoke ${label}?</h1>
<p class="soft">${[description, url, ownerOf(preview)].filter(Boolean).join(" · ")}</p>
<p>Its address and all its links stop working, and its visitors are cut off. This cannot be undone.</p>
<label for="reason">Reason</label>
<input id="reason" name="reason" maxlength="500" autocomplete="off" aria-describedby="hint" aria-invalid="${String(lacksReason)}" required autofocus>${hint}
<div class="buttons"><button class="danger">Revoke preview</button><a class="button secondary" href="${back}">Cancel</a></div></form>`,
    { status: lacksReason ? 400 : 200 },
  );
}

export function revokeLinkPage(actor: Actor, place: View, preview: PreviewOutlook, link: LinkWithMaker): Response {
  const title = `Revoke a link to ${preview.label}?`;
  return consolePage(
    actor,
    title,
    html`<form class="panel question" method="post" action="${pathTo(`/links/${link.id}/revoke`, place)}">
<input type="hidden" name="from" value="page"><h1>${title}</h1>
<p class="soft">${linkOrigin(link)}</p><p>${effectOfRevokingLink(preview)}</p>
<div class="buttons"><button class="danger">Revoke link</button>
<a class="button secondary" href="${pathTo(`/previews/${preview.id}`, place)}#links">Cancel</a></div></form>`,
  );
}
