// Draws the chosen request.
import { failureOf } from "../../core/api/failure-wording.ts";
import type { InspectedMessage } from "../../core/api/guest-types.ts";
import type { RequestDetail } from "../../core/api/inspector-page.ts";
import { byId, fillIfChanged, setNote, setText, soft } from "./dom.ts";
import { indentJson } from "./indent-json.ts";
import { clock, counted, hasMask, methodOf, readablePath, revealLabel, statusOf, withMasksMarked } from "./wording.ts";

export function drawDetail(detail: RequestDetail): void {
  const { kind, path, status, error, obstacle, isRevealed, request, response } = detail;
  const title = ` ${methodOf(detail)} ${readablePath(path)}`;
  fillIfChanged(byId("title"), [status, error, title], () => [statusOf(detail), title]);
  setText(byId("facts"), factsOf(detail));
  setNote(byId("failure"), failureOf(detail)?.explanation);
  setNote(byId("obstacle"), obstacle && `It cannot be replayed: ${obstacle}.`);

  byId("replay").hidden = !!obstacle;
  byId("copy").hidden = kind !== "http";
  byId("download").hidden = !detail.bodyFile;
  const isAnyMasked = hasMask([path, request, response]) || !!detail.curlLacks?.some((lack) => lack !== "body");
  setNote(byId("reveal"), isRevealed || isAnyMasked ? revealLabel(isRevealed) : "");

  drawMessage("request", "Request", request);
  drawMessage("response", "Response", response);
  byId("command").hidden = !detail.curl;
  setText(byId("curl"), detail.curl ?? "");
}

/** Leaves nothing of the last request on the page: it may have been revealed. */
export function drawPlaceholder(title: string): void {
  fillIfChanged(byId("title"), title, () => [title]);
  for (const id of ["failure", "obstacle", "reveal"]) setNote(byId(id));
  for (const id of ["replay", "copy", "download", "command"]) byId(id).hidden = true;
  for (const id of ["facts", "curl"]) setText(byId(id), "");
  drawMessage("request", "Request", null);
  drawMessage("response", "Response", null);
}

function factsOf({ id, at, port, firstByteMs, durationMs, replayOf }: RequestDetail): string {
  const facts = [
    `Request ${id}${replayOf ? `, a replay of ${replayOf},` : ""} to port ${port} at ${clock(at)}.`,
    firstByteMs !== null && `First byte after ${firstByteMs}\u00a0ms.`,
    durationMs === null ? "Still open." : `Ended after ${durationMs}\u00a0ms.`,
  ];
  return facts.filter(Boolean).join(" ");
}

function drawMessage(part: string, name: string, message: InspectedMessage | null): void {
  const { headers = [], bytes = 0, body } = message ?? {};
  byId(`${part}-headers`).hidden = headers.length === 0;
  byId(`${part}-body`).hidden = bytes === 0;
  drawPart(`${part}-headers`, [`${name} headers`, ""], headers, () =>
    headers.flatMap(([header, value]) => [soft(`${header}: `), ...withMasksMarked(`${value}\n`)]),
  );
  const text = body?.text ?? "";
  const about = counted(bytes, "byte") + remarkOn(body);
  drawPart(`${part}-body`, [`${name} body `, about], text, () => withMasksMarked(indentJson(text)));
}

/** A part that has been folded stays so, from one request to the next. */
function drawPart(
  id: string,
  [title, about]: [string, string],
  content: { length: number },
  draw: () => (Node | string)[],
): void {
  const [summary, block] = [...byId(id).children] as [HTMLElement, HTMLElement];
  fillIfChanged(summary, about, () => [title, soft(about)]);
  fillIfChanged(block, content, draw);
  block.hidden = content.length === 0;
}

function remarkOn(body: InspectedMessage["body"]): string {
  if (!body) return ", counted and not kept";
  if (body.text === null) return ", not text";
  if (body.text === "" && body.truncated) return ", no longer kept";
  return body.truncated ? ", of which this is the start" : "";
}
