import { html } from "hono/html";
import { detailsOf } from "../../client/wording.ts";
import type { Actor } from "../../core/access/actor.ts";
import type { AuditEvent, List } from "../../core/api/types.ts";
import { type Column, consolePage, olderLink, table, time } from "./frame.ts";

const COLUMNS: Column<AuditEvent>[] = [
  ["When", ({ at }) => time(at)],
  ["Who", ({ actor }) => actor],
  ["Action", ({ action }) => html`<code class="word">${action}</code>`],
  ["Sandbox", ({ sandboxId }) => sandboxId],
  ["Details", detailsOf],
];

export function auditPage(actor: Actor, { items, nextCursor }: List<AuditEvent>): Response {
  const content = html`<div class="heading"><h1>Audit trail</h1></div>
${table(items, COLUMNS, "Nothing has happened yet.")}${olderLink(nextCursor, "cursor")}`;
  return consolePage(actor, "Audit trail", content);
}
