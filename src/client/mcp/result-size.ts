// Clients refuse or cut a tool's result past some size, commonly 25,000 tokens. So no result is larger, and each
// says what it has left out.
import type { InspectedMessage, InspectedRequest, Problem } from "../../core/api/guest-types.ts";
import type { List } from "../../core/api/types.ts";

/** For each form of a result. A token is at least a byte. */
const MAX_RESULT_BYTES = 24_000;
/** A page may have to hold one item of each of two lists. */
const MAX_ITEM_BYTES = 10_000;
/** Leaves room for a summary. */
const MAX_REQUEST_BYTES = 22_000;

const encoder = new TextEncoder();

function sizeOf(value: unknown): number {
  return encoder.encode(JSON.stringify(value)).length;
}

/** Asks for ever shorter pages until one fits. Its cursor then leads to all that it lacks. */
export async function pageThatFits<T>(longest: number, pageOf: (limit: number) => T | Promise<T>): Promise<T> {
  for (let limit = longest; ; limit >>= 1) {
    const page = await pageOf(limit);
    if (limit <= 1 || sizeOf(page) <= MAX_RESULT_BYTES) return page;
  }
}

/** A page of a list that comes whole. Its cursor is a position. */
export function pageAt<T>(items: T[], limit: number, cursor = "0"): List<T> {
  const end = Number(cursor) + limit;
  return { items: items.slice(Number(cursor), end), nextCursor: end < items.length ? String(end) : null };
}

/** A preview or a sandbox, without its largest fields if it is too large. `omitted` names them. */
export function abridged<T extends object>(item: T): T & { omitted?: string[] } {
  const fields = Object.entries(item).sort(([, a], [, b]) => sizeOf(b) - sizeOf(a));
  const omitted: string[] = [];
  while (sizeOf(fields) > MAX_ITEM_BYTES) omitted.push(fields.shift()?.[0] as string);
  return omitted.length > 0 ? { ...(Object.fromEntries(fields) as T), omitted } : item;
}

/** A problem, with its texts cut if it is too large, as a stack in a script of three bytes a character can be. */
export function fittedProblem(whole: Problem): Problem {
  let fitted = whole;
  for (let length = 1024; length > 0 && sizeOf(fitted) > MAX_ITEM_BYTES; length >>= 1) {
    const texts = Object.entries(whole.untrusted).map(([name, text]) => [name, text && cut(text, length)]);
    fitted = { ...whole, untrusted: Object.fromEntries(texts) };
  }
  return fitted;
}

/** A request, with its texts cut if it is too large. It then has no `curl`: a part of a command is worse than none. */
export function shortened(whole: InspectedRequest): InspectedRequest & { shortened?: string } {
  let fitted: ReturnType<typeof shortened> = whole;
  for (let length = 16_384; sizeOf(fitted) > MAX_REQUEST_BYTES; length >>= 1) {
    fitted = {
      ...whole,
      method: cut(whole.method, length),
      path: cut(whole.path, length),
      request: cutMessage(whole.request, length),
      response: whole.response && cutMessage(whole.response, length),
      curl: undefined,
      curlLacks: undefined,
      shortened: `Texts are cut at ${length} characters. GET /v1/self/requests/${whole.id} on the guest API has more.`,
    };
  }
  return fitted;
}

function cutMessage({ headers, bytes, body }: InspectedMessage, length: number): InspectedMessage {
  const text = (body?.text && startOf(body.text, length)) ?? null;
  return {
    headers: headers.map(([name, value]) => [cut(name, length), cut(value, length)]),
    bytes,
    body: body && { text, truncated: body.truncated || text !== body.text },
  };
}

function cut(text: string, length: number): string {
  return text.length > length ? `${startOf(text, length)}…` : text;
}

/** Half of a surrogate pair is no Unicode, and a strict reader of JSON would refuse the whole result for it. */
function startOf(text: string, length: number): string {
  return text.slice(0, length).replace(/[\ud800-\udbff]$/, "");
}
