// Who can open it: `decide()` in plain words.
import { html } from "hono/html";
import { hasAudience } from "../../../core/routes/route.ts";
import type { Markup } from "../../pages/layout.ts";
import type { Outlook } from "../context.ts";
import { note } from "./words.ts";

const NAMED_IN_A_ROW = 2;

export function audienceInBrief(item: Outlook): Markup {
  return html`${headline(item)}${conditions(item, someOf).map(note)}`;
}

export function audienceInFull(item: Outlook): Markup {
  const lines = conditions(item, (list) => list.join(", "));
  const service = item.forwardAuthURL && html`The auth service is <code>${item.forwardAuthURL}</code>`;
  return html`${headline(item)}${lines.map((line) => html`<div>${line}</div>`)}${note(service)}`;
}

function headline(item: Outlook): Markup {
  return html`${whoPassesTheTier(item)} <span class="tag">${item.sharing}</span>`;
}

function whoPassesTheTier(item: Outlook): string {
  if (item.warning?.startsWith("Nobody")) return "Nobody";
  const isNarrowed = hasAudience(item) || !!item.network?.length || item.hasForwardAuth;
  const anyone = isNarrowed ? "Some people" : "Anyone";
  switch (item.sharing) {
    case "public":
      return hasAudience(item) ? "Some who sign in" : anyone;
    case "link":
      return `${anyone} with a link`;
    case "pin":
      return `${anyone} with the PIN`;
    case "authenticated":
      return isNarrowed ? "Some who sign in" : "Anyone who signs in";
    case "org":
    case "private":
      return item.orgId ? `${isNarrowed ? "Some members" : "Members"} of ${item.orgId}` : "Nobody";
    default:
      return "Nobody";
  }
}

/** A visitor has to meet every one of these. */
function conditions(item: Outlook, name: (list: string[]) => string): string[] {
  const line = (start: string, list: string[] | undefined): string[] =>
    list?.length ? [`${start} ${name(list)}`] : [];
  return [
    ...line("Only", item.allowedEmails),
    ...line("Only", item.allowedPrincipals),
    ...line("Only emails at", item.allowedEmailDomains),
    ...line("Only from", item.network),
    ...(item.hasForwardAuth ? ["Only if its auth service agrees"] : []),
    ...line("No credential needed for", item.openPaths),
  ];
}

function someOf(list: string[]): string {
  const named = list.slice(0, NAMED_IN_A_ROW).join(", ");
  return list.length > NAMED_IN_A_ROW ? `${named} and ${list.length - NAMED_IN_A_ROW} more` : named;
}
