import { html } from "hono/html";
import { fromNow } from "../../../core/time/relative-time.ts";
import type { Markup } from "../../pages/layout.ts";

export type Tone = "good" | "warn" | "bad" | "soft";

export function badge(text: string, tone: Tone): Markup {
  return html`<span class="badge ${tone}">${text}</span>`;
}

export function note(text: Markup | string | null | undefined): Markup | null {
  return text ? html`<small>${text}</small>` : null;
}

export function time(at: string | null): Markup | null {
  return at === null ? null : html`<time datetime="${at}" title="${clockTime(at)}">${fromNow(at)}</time>`;
}

/** `2030-01-31 14:05:09 UTC`. */
export function clockTime(at: string): string {
  return `${at.slice(0, 10)} ${at.slice(11, 19)} UTC`;
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
}

export function ownerOf({ orgId, projectId }: { orgId: string | null; projectId?: string | null }): string {
  return [orgId ?? "No org", projectId].filter(Boolean).join(" / ");
}

/** An actor of the audit trail, such as `key:<id>`, in words. */
export function actorInWords(actor: string | null): string {
  if (actor === null) return "someone no longer on record";
  if (actor === "admin") return "the admin token";
  if (actor === "system") return "the gateway";
  return actor.replace(/^(?:user:|(key|sandbox):)/, (_, kind) => (kind ? `${kind} ` : ""));
}
