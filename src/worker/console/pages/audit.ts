import { html } from "hono/html";
import type { Actor } from "../../../core/access/actor.ts";
import type { AuditEvent, AuditQuery, List } from "../../../core/api/types.ts";
import type { Markup } from "../../pages/layout.ts";
import { consolePage } from "../parts/frame.ts";
import { type Column, pager, table } from "../parts/table.ts";
import { actorInWords, clockTime, note, ownerOf, time } from "../parts/words.ts";
import { pathTo } from "../view.ts";

const COLUMNS: Column<AuditEvent>[] = [
  ["What", subjectOf],
  ["Who", ({ actor }) => actorInWords(actor)],
  ["When", ({ at }) => html`${time(at)}${note(clockTime(at))}`],
  ["Org", (event) => html`${ownerOf(event)}${note(event.sandboxId)}`],
  ["Details", detailsOf],
];

export function auditPage(actor: Actor, { sandboxId, cursor }: AuditQuery, events: List<AuditEvent>): Response {
  const hasNoOrg = actor.kind === "user" && actor.orgIds.length === 0;
  const none = hasNoOrg ? "Your account is in no org, so it sees no events." : "Nothing is on record.";
  const filter = sandboxId && html`<p class="soft">Only the sandbox ${sandboxId} · <a href="/audit">show all</a></p>`;
  const pathAt = (at: string | undefined): string => pathTo("/audit", { sandbox: sandboxId, cursor: at });
  return consolePage(
    actor,
    "Audit trail",
    html`<div class="heading top"><div><h1>Audit trail</h1>${filter}</div></div>
${table(events.items, COLUMNS, { none })}${pager("events", cursor, events.nextCursor, pathAt)}`,
  );
}

function subjectOf({ action, target, detail }: AuditEvent): Markup {
  const kind = action.split(".")[0];
  const hasPage = kind === "preview" || kind === "link";
  const id = hasPage ? html`<a href="/${kind}s/${target}">${target}</a>` : target;
  return html`<strong>${action}</strong>${note(html`${detail.label && `${detail.label} · `}${id}`)}`;
}

function detailsOf({ action, sandboxId, detail }: AuditEvent): Markup | null {
  if (action === "preview.moved")
    return html`from ${detail.fromSandboxId}, port ${detail.fromPort}, to ${sandboxId}, port ${detail.port}`;
  const parts = Object.entries(detail).filter(([name]) => name !== "label");
  const shown = (name: string, value: unknown): string =>
    name === "expiresAt" ? clockTime(String(value)) : String(value);
  return parts.length > 0 ? html`${parts.map(([name, value]) => `${name}: ${shown(name, value)}`).join(", ")}` : null;
}
