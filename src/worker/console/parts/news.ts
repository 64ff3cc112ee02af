// What a preview's page says at its top, after an action.
import { html } from "hono/html";
import type { Markup } from "../../pages/layout.ts";
import type { LinkWithMaker, PreviewOutlook } from "../context.ts";
import { type NewSecret, SHOWN_MINUTES } from "../new-secret.ts";
import { notice } from "./frame.ts";
import { effectOfRevokingLink, linkOrigin } from "./links.ts";
import { secretBox } from "./secret.ts";
import { linkEnd } from "./state.ts";

/** What the URL points at, and the secret that this session made last. */
export interface News {
  link: LinkWithMaker | undefined;
  pinId: string | undefined;
  revoked: boolean;
  secret: NewSecret | undefined;
}

const COPY_NOW = `Copy it now: it is shown for ${SHOWN_MINUTES} minutes at most, and only to you.`;

export function newsOf(preview: PreviewOutlook, { link, pinId, revoked, secret }: News): Markup | null {
  if (link) return notice(linkNews(preview, link, secret));
  if (preview.status !== "active") return revoked ? endedNotice(preview) : null;
  return pinId && preview.pinId ? notice(pinNews(preview, pinId, secret)) : null;
}

export function endedNotice({ label, status }: PreviewOutlook): Markup {
  return notice(
    html`<p><strong>${label} ${status === "revoked" ? "is revoked" : "has expired"}.</strong> Nobody can open it any more.</p>`,
  );
}

function linkNews(preview: PreviewOutlook, link: LinkWithMaker, secret: NewSecret | undefined): Markup {
  if (link.status === "expired") return html`<h2>The link has expired</h2><p>${linkOrigin(link)}</p>`;
  if (link.status === "revoked") {
    const effect = preview.status === "active" && effectOfRevokingLink(preview);
    return html`<h2>The link is revoked</h2><p>${linkOrigin(link)}</p><p>${effect}</p>`;
  }
  const about = html`<p>${linkOrigin(link)} It ends ${linkEnd(preview, link.expiresAt)}.</p>`;
  if (secret?.id !== link.id)
    return html`<h2>The link is active</h2>${about}<p class="soft">Its URL is not stored, and cannot be shown again.</p>`;
  const leadsToDoor = preview.sharing !== "link" && "It leads to the preview, and lets nobody in by itself.";
  return html`<h2>Your new link</h2>${secretBox("link", secret.value, html`${about}<p class="soft">${COPY_NOW} ${leadsToDoor}</p>`)}`;
}

function pinNews(preview: PreviewOutlook, pinId: string, secret: NewSecret | undefined): Markup {
  if (pinId !== preview.pinId) return html`<h2>That PIN has been replaced</h2><p>Only the newest one works.</p>`;
  if (secret?.id !== pinId)
    return html`<h2>The PIN is no longer shown</h2><p>It still works. If it is lost, make a new one.</p>`;
  const about = html`<p>The old PIN has stopped working, also for those who had entered it.</p><p class="soft">${COPY_NOW}</p>`;
  return html`<h2>Your new PIN</h2>${secretBox("pin", secret.value, about)}`;
}
