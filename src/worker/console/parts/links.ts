// What the pages say about a share link.
import { html } from "hono/html";
import type { Markup } from "../../pages/layout.ts";
import type { LinkWithMaker, PreviewOutlook } from "../context.ts";
import { actorInWords, time } from "./words.ts";

export function linkOrigin({ id, madeBy, createdAt }: LinkWithMaker): Markup {
  return html`<code>${id}</code> was made by ${actorInWords(madeBy)}, ${time(createdAt)}.`;
}

/** Only on the `link` tier is a link what lets a visitor in. */
export function effectOfRevokingLink({ sharing }: PreviewOutlook): string {
  if (sharing === "link") return "Whoever came in by this link is shut out. Other links keep working.";
  if (sharing === "public")
    return "Its visitors stay in, since the address needs no link. To end that, revoke the preview.";
  if (sharing === "pin")
    return "Its visitors stay in: the PIN lets them in, and the link only leads to it. To end that, make a new PIN or revoke the preview.";
  return "Its visitors stay in: their sign-in lets them in, and the link only leads to it. To end that, revoke the preview.";
}
