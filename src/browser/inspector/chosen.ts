// Which request is open, and whether it is revealed. The address names it, so that Back and reload work.
import type { RequestDetail } from "../../core/api/inspector-page.ts";
import { call } from "./calls.ts";
import { drawDetail, drawPlaceholder } from "./detail-view.ts";
import { byId, holdsSelection, setText } from "./dom.ts";
import { focusRow, markChosen } from "./request-list.ts";

let chosenId: string | undefined;
let shown: RequestDetail | undefined;
/** Counts what the person has asked for, so that a late answer to something earlier is dropped. */
let turn = 0;

export function chosenRequest(): RequestDetail | undefined {
  return shown;
}

export function say(outcome: string): void {
  setText(byId("outcome"), outcome);
}

export async function openFromAddress(): Promise<void> {
  const [, id] = /^#(\d+)$/.exec(location.hash) ?? [];
  if (id !== chosenId) await (id ? open(id) : close());
}

export async function setRevealed(isRevealed: boolean): Promise<void> {
  const ownTurn = ++turn;
  const detail = await load(chosenId as string, isRevealed);
  if (ownTurn === turn) show(detail);
}

/** Follows a request that is still under way, except while someone has selected a part of it. */
export async function refreshChosen(): Promise<void> {
  const before = shown;
  if (before?.durationMs !== null) return;
  const detail = await load(before.id, before.isRevealed).catch(() => undefined);
  if (detail && shown === before && !holdsSelection(byId("chosen"))) show(detail);
}

async function open(id: string): Promise<void> {
  const previousId = chosenId;
  const ownTurn = choose(id);
  const answer = await load(id, false).catch((error: Error) => error);
  if (ownTurn !== turn) return;
  const followsReplay =
    !(answer instanceof Error) && answer.replayOf === previousId && document.activeElement === byId("replay");
  if (answer instanceof Error) {
    drawPlaceholder(`Request ${id}`);
    say(answer.message);
  } else show(answer);
  setOpen(true);
  byId("detail").scrollTop = 0;
  // After a replay, the focus stays on its button.
  if (followsReplay) say("Replayed. This is the new request.");
  else byId("title").focus({ preventScroll: true });
}

function close(): void {
  const closedId = chosenId as string;
  choose(undefined);
  drawPlaceholder("");
  setOpen(false);
  focusRow(closedId);
}

function choose(id: string | undefined): number {
  chosenId = id;
  shown = undefined;
  markChosen(id);
  say("");
  return ++turn;
}

function load(id: string, isRevealed: boolean): Promise<RequestDetail> {
  return isRevealed ? call(`requests/${id}/reveal`, "POST") : call(`requests/${id}/detail`);
}

function show(detail: RequestDetail): void {
  shown = detail;
  drawDetail(detail);
}

function setOpen(isOpen: boolean): void {
  document.querySelector("main")?.classList.toggle("has-chosen", isOpen);
  byId("chosen").hidden = !isOpen;
  byId("no-detail").hidden = isOpen;
}
