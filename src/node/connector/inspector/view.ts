import type { InspectedMessage, InspectedRequest } from "../../../core/api/guest-types.ts";
import type { RequestRow } from "../../../core/api/inspector-page.ts";
import type { HeaderPairs } from "../../../tunnel/protocol.ts";
import { type Body, bodiesOf, type CodedBody, readText } from "./bodies.ts";
import type { KeptBody } from "./byte-ring.ts";
import { type CommandOptions, commandFor } from "./command.ts";
import type { Lens } from "./lenses.ts";
import type { Recording } from "./recording.ts";
import { maskedHeads } from "./secrets.ts";
import { visible } from "./untrusted.ts";

/** How much of a path, or of one header's value, is displayed. */
const MAX_DISPLAYED_LENGTH = 2000;

interface ViewOptions extends CommandOptions {
  bodies: boolean;
}

export function displayedPath(recording: Recording): string {
  return forDisplay(maskedHeads(recording).path);
}

/** What a list shows of a recording, masked. */
export function rowOf(recording: Recording): RequestRow {
  const { id, at, head, response, replayOf } = recording;
  return {
    id: String(id),
    at: new Date(at).toISOString(),
    port: head.to as number,
    kind: head.kind,
    method: forDisplay(head.method),
    path: displayedPath(recording),
    status: response?.status ?? null,
    error: recording.error ?? null,
    firstByteMs: rounded(recording.firstByteMs),
    replayOf: replayOf === undefined ? null : String(replayOf),
  };
}

/** A recording as it looks through a lens: bounded, and with invisible characters spelt out. */
export function present(recording: Recording, lens: Lens, options: ViewOptions): InspectedRequest {
  const { head, response, requestBody, responseBody } = recording;
  const { path, requestHeaders, responseHeaders } = lens.heads;
  const withBodies = options.bodies && head.kind === "http";
  const [requestStart, responseStart] = withBodies ? startsOfBodies(recording, lens) : [];
  return {
    ...rowOf(recording),
    path: forDisplay(path),
    durationMs: rounded(recording.durationMs),
    request: messageOf(requestHeaders, requestBody, requestStart),
    response: response ? messageOf(responseHeaders, responseBody, responseStart) : null,
    ...(withBodies && commandFor(recording, lens, options)),
  };
}

function messageOf(headers: HeaderPairs, { size }: KeptBody, start: Body | undefined): InspectedMessage {
  return {
    headers: headers.map(([name, value]) => [forDisplay(name), forDisplay(value)]),
    bytes: size,
    body: start && { ...start, text: start.text && visible(start.text) },
  };
}

function rounded(ms: number | undefined): number | null {
  return ms === undefined ? null : Math.round(ms * 10) / 10;
}

function startsOfBodies(recording: Recording, lens: Lens): (Body | undefined)[] {
  const startOf = (body: CodedBody, show: (text: string) => string): Body | undefined => {
    if (body.kept.size === 0) return undefined;
    if (!lens.showsBodies) return { text: "", truncated: true };
    const { text, truncated } = readText(body);
    return { text: text && show(text), truncated };
  };
  const [request, response] = bodiesOf(recording);
  return [startOf(request, lens.requestText), startOf(response, lens.responseText)];
}

function forDisplay(text: string): string {
  return visible(text.length > MAX_DISPLAYED_LENGTH ? `${text.slice(0, MAX_DISPLAYED_LENGTH)}…` : text);
}
