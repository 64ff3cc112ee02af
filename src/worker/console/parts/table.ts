import { html } from "hono/html";
import type { Markup } from "../../pages/layout.ts";

type Cell = Markup | string | number | null | undefined;

/** A column's heading, and how to get its cell. */
export type Column<T> = [heading: string, cell: (item: T) => Cell];

interface TableOptions<T> {
  /** What to say instead of an empty table. */
  none?: Markup | string;
  actions?: (item: T) => Markup | null;
  /** Lets a URL's fragment lead to the row. */
  idOf?: (item: T) => string;
}

/** On a narrow screen the style sheet turns each row into a card, with `data-label` as the headings. */
export function table<T>(items: T[], columns: Column<T>[], { none, actions, idOf }: TableOptions<T> = {}): Markup {
  if (items.length === 0) return html`<p class="panel soft">${none}</p>`;
  const headings = columns.map(([heading]) => html`<th scope="col">${heading}</th>`);
  const row = (item: T): Markup => {
    const cells = columns.map(([heading, cell]) => html`<td data-label="${heading}">${cell(item) ?? "–"}</td>`);
    return html`<tr ${idOf && html`id="${idOf(item)}"`}>${cells}${actions && html`<td class="actions">${actions(item)}</td>`}</tr>`;
  };
  return html`<table><thead><tr>${headings}${actions && html`<th scope="col"><span class="unseen">Actions</span></th>`}</tr></thead>
<tbody>${items.map(row)}</tbody></table>`;
}

/** The ways to a list's other pages. */
export function pager(
  what: string,
  cursor: string | undefined,
  nextCursor: string | null,
  pathAt: (cursor: string | undefined) => string,
): Markup | null {
  if (!cursor && nextCursor === null) return null;
  return html`<p class="buttons pager">
${cursor && html`<a class="button secondary" href="${pathAt(undefined)}">First ${what}</a>`}
${nextCursor !== null && html`<a class="button secondary" href="${pathAt(nextCursor)}">More ${what}</a>`}</p>`;
}

/** Names with their values. One without a value is left out. */
export function facts(entries: [name: string, value: Cell][]): Markup {
  const given = entries.filter(([, value]) => value);
  return html`<dl>${given.map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>`;
}
