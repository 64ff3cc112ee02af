// The one case in which the app is not asked: it has promised that a URL's answer will never change.
// https://www.rfc-editor.org/rfc/rfc8246
import { digest } from "../../core/credentials/secrets.ts";
import { personalPart, STORABLE_HEADER } from "../../core/http/caching.ts";
import { commaList, type HeaderPairs } from "../../core/http/header-map.ts";
import { headerOf } from "../../tunnel/protocol.ts";
import { bodyOf, chunksOf, MAX_WHOLE_BYTES, slicesOf } from "../transport/bodies.ts";
import { pairsOf, responseInit } from "../transport/responses.ts";
import { AnswerOrder } from "./answer-order.ts";
import { Gathering } from "./gathering.ts";
import { type BodyStore, type Loan, MAX_ENTRY_BYTES } from "./store.ts";

const RENEW_MS = 2000;

interface ImmutableAnswer {
  headers: HeaderPairs;
  /** A digest of all in the request that the answer may depend on. */
  variant: string;
  storedAt: number;
  freshUntil: number;
}

/** A request for one URL of one preview. */
export interface Asking {
  store: BodyStore;
  ctx: ExecutionContext;
  origin: string;
  key: string;
  /** As the app would get them. */
  headers: HeaderPairs;
  /** All by which the gateway can make different answers of the same one from the app. */
  treatment(): string;
}

type Ask = () => Response | Promise<Response>;

const order = new AnswerOrder();

/** Gives the kept answer, or else the app's, which is kept if it is immutable and ends whole. */
export async function answerOrAsk(asking: Asking, ask: Ask): Promise<Response> {
  const { store, origin, key } = asking;
  const lookup = store.borrow<ImmutableAnswer>(origin, key);
  // A store in memory answers at once, and every request would pay for an `await`.
  const loan = lookup instanceof Promise ? await lookup : lookup;
  const kept = loan && answerFrom(loan, asking);
  if (kept) return kept;

  const askedAt = order.now();
  const response = await ask();
  order.note(key, askedAt);
  if (loan) await store.delete(origin, key);
  return keepAnswer(response, asking, askedAt);
}

/** For a request that no kept answer serves. What the app says to it, or does for it, is newer than what is kept. */
export async function askAndForget({ store, ctx, origin, key }: Asking, isSafe: boolean, ask: Ask): Promise<Response> {
  try {
    return await ask();
  } finally {
    order.note(key, order.now());
    const deleting = store.delete(origin, key);
    // Whoever has changed a URL may ask for it next. https://www.rfc-editor.org/rfc/rfc9111#section-4.4
    if (!isSafe) await deleting;
    else if (deleting) ctx.waitUntil(deleting);
  }
}

/** The kept answer, if it is for such a request. Otherwise the loan is released. */
function answerFrom(loan: Loan<ImmutableAnswer>, asking: Asking): Response | undefined {
  const { headers, variant, storedAt, freshUntil } = loan.about;
  const now = Date.now();
  if (now >= freshUntil || insistsOnApp(asking.headers) || variant !== variantOf(headers, asking)) {
    loan.release();
    return undefined;
  }
  const age = (Number(headerOf(headers, "age")) || 0) + Math.floor((now - storedAt) / 1000);
  const aged: HeaderPairs = [...headers.filter(([name]) => name !== "age"), ["age", String(age)]];
  return new Response(bodyFrom(loan), responseInit(200, aged));
}

function keepAnswer(response: Response, asking: Asking, askedAt: number): Response {
  const seconds = response.headers.get(STORABLE_HEADER);
  if (seconds === null) return response;
  const { store, ctx, origin, key } = asking;
  const headers = pairsOf(response.headers).filter(([name]) => name !== STORABLE_HEADER);
  const length = headerOf(headers, "content-length");
  // A Tunnel of the release before says 0 for an answer that has only a validator.
  const mayKeep = Number(seconds) > 0 && !(Number(length) > MAX_ENTRY_BYTES);
  if (!response.body || !mayKeep) return new Response(response.body, responseInit(200, headers));

  const storedAt = Date.now();
  const freshUntil = storedAt + Number(seconds) * 1000;
  const about: ImmutableAnswer = { headers, variant: variantOf(headers, asking), storedAt, freshUntil };
  const keep = (whole: Uint8Array): void | Promise<void> =>
    order.isNewest(key, askedAt) ? store.put(origin, key, about, whole) : undefined;
  return new Response(bodyOf(gather(response.body, ctx, keep), length), responseInit(200, headers));
}

async function* gather(
  body: ReadableStream,
  ctx: ExecutionContext,
  keep: (whole: Uint8Array) => void | Promise<void>,
): AsyncGenerator<Uint8Array> {
  const gathering = new Gathering();
  try {
    for await (const chunk of chunksOf(body)) {
      gathering.add(chunk);
      yield chunk;
    }
    ctx.waitUntil(gathering.finish(keep));
  } finally {
    gathering.giveUp();
  }
}

/** A reload, or a visitor who holds a copy and asks the app about that one. */
function insistsOnApp(headers: HeaderPairs): boolean {
  return headers.some(([name, value]) => {
    if (name === "cache-control" || name === "pragma") return /no-cache|max-age|min-fresh/i.test(value);
    return name.startsWith("if-");
  });
}

/** https://www.rfc-editor.org/rfc/rfc9111#section-4.1 */
function variantOf(responseHeaders: HeaderPairs, { headers, treatment }: Asking): string {
  const names = commaList(headerOf(responseHeaders, "vary")?.toLowerCase());
  const varied = names.map((name) => headerOf(headers, name) ?? null);
  return digest(JSON.stringify([treatment(), personalPart(headers), varied]));
}

function bodyFrom(loan: Loan<ImmutableAnswer>): Uint8Array | ReadableStream {
  const { body } = loan;
  if (!(body instanceof Uint8Array)) return body;
  if (body.length > MAX_WHOLE_BYTES) return bodyOf(slicesOnLoan(body, loan), String(body.length));
  loan.release();
  return body;
}

function* slicesOnLoan(body: Uint8Array, { renew, release }: Loan<unknown>): Generator<Uint8Array> {
  const timer = setInterval(renew, RENEW_MS);
  try {
    yield* slicesOf(body);
  } finally {
    clearInterval(timer);
    release();
  }
}
