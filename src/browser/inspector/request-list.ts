import { failureOf } from "../../core/api/failure-wording.ts";
import type { Overview, RequestRow } from "../../core/api/inspector-page.ts";
import { arrange, byId, element, fillIfChanged, setNote, setText, soft } from "./dom.ts";
import { clock, counted, methodOf, readablePath, statusOf } from "./wording.ts";

const list = byId("requests");
let rows = new Map<string, HTMLElement>();
let chosenId: string | undefined;
/** The list is one stop for Tab, and the arrow keys move within it. */
let lastFocused: HTMLElement | undefined;

export function showRequests({ rows: requests, kept, dropped }: Overview): void {
  const showsPort = new Set(requests.map(({ port }) => port)).size > 1;
  const hadFocus = list.contains(document.activeElement);
  rows = new Map(requests.map(({ id }) => [id, rows.get(id) ?? newRow(id)]));
  for (const request of requests)
    fillIfChanged(rows.get(request.id) as HTMLElement, [request, showsPort], () => cellsOf(request, showsPort));
  arrange(list, [...rows.values()]);
  markRows();
  if (hadFocus && !list.contains(document.activeElement)) focusNear(list.lastElementChild);

  setText(byId("count"), requests.length < kept ? `${requests.length} of ${kept}` : String(kept || ""));
  const whyEmpty = kept > 0 ? "None match." : "None yet. Open the link, and its requests appear here.";
  setText(byId("no-requests"), requests.length === 0 ? whyEmpty : "");
  setNote(byId("dropped"), dropped ? `${counted(dropped, "older request")} dropped. Only the newest are kept.` : "");
}

export function markChosen(id: string | undefined): void {
  chosenId = id;
  markRows();
}

export function focusRow(id: string): void {
  focusNear(rows.get(id));
}

function focusNear(row: Element | null | undefined): void {
  ((row ?? byId("search")) as HTMLElement).focus();
}

function newRow(id: string): HTMLElement {
  const row = element("button", { className: "row" });
  row.onclick = () => location.assign(`#${id}`);
  row.onfocus = () => {
    lastFocused = row;
    markRows();
  };
  row.onkeydown = (event) => moveFocus(row, event);
  return row;
}

function moveFocus(row: HTMLElement, event: KeyboardEvent): void {
  const targets: Record<string, Element | null> = {
    ArrowUp: row.previousElementSibling,
    ArrowDown: row.nextElementSibling,
    Home: list.firstElementChild,
    End: list.lastElementChild,
  };
  const target = targets[event.key];
  if (!target) return;
  event.preventDefault();
  focusNear(target);
}

function markRows(): void {
  const tabStop = lastFocused?.isConnected ? lastFocused : list.firstElementChild;
  for (const [id, row] of rows) {
    row.tabIndex = row === tabStop ? 0 : -1;
    row.ariaCurrent = id === chosenId ? "true" : null;
  }
}

function cellsOf(request: RequestRow, showsPort: boolean): Node[] {
  const { at, port, path, replayOf, firstByteMs } = request;
  const failure = failureOf(request);
  const timing = firstByteMs === null ? "waiting" : `${Math.round(firstByteMs)} ms`;
  // A visitor who leaves a page cancels what is under way, which is no fault of the app's.
  const isFault = request.error !== "cancelled";
  const outcome = failure ? element("span", { className: isFault ? "bad" : "" }, failure.label) : timing;
  return [
    statusOf(request),
    element("span", { className: "method" }, methodOf(request)),
    element("span", { className: "path" }, showsPort && soft(`:${port}`), readablePath(path)),
    element("span", { className: "when soft" }, replayOf && "replay · ", outcome, ` · ${clock(at)}`),
  ];
}
