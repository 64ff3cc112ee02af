// The one case in which the app is not asked: it has promised that a URL's answer will never change.
// https://www.rfc-editor.org/rfc/rfc8246
import { BoundedMap } from "../../core/bounded-map.ts";
import { digest } from "../../core/credentials/secrets.ts";
import { personalPart, STORABLE_HEADER } from "../../core/http/caching.ts";
import { commaList, type HeaderPairs } from "../../core/http/header-map.ts";
import { TABLES } from "../../core/memory-budgets.ts";
import { headerOf } from "../../tunnel/protocol.ts";
import { bodyOf, chunksOf, PIECE_BYTES, slicesOf } from "../transport/bodies.ts";
import { pairsOf, responseInit } from "../transport/responses.ts";
import { Gathering } from "./gathering.ts";
import { type BodyStore, type Loan, type Lookup, MAX_ENTRY_BYTES } from "./store.ts";

const RENEW_MS = 2000;
/** Bounds the table below. */
const MAX_KEY_LENGTH = 2000;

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

/** The answer that is on its way into each entry. A newer one takes it off, so that it is not kept after that one. */
const arriving = new BoundedMap<string, symbol>(TABLES.arrivingAnswers.entries);

/** The kept answer, if it is for such a request. Otherwise the loan is released. */
export function answerFrom(loan: Loan<ImmutableAnswer>, asking: Asking): Response | undefined {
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

export function borrowAnswer({ store, origin, key }: Asking): Lookup<ImmutableAnswer> {
  return store.borrow(origin, key);
}

/** For whenever the app has been asked about a URL: what it says then is newer than what is kept. */
export function forgetAnswer({ store, origin, key }: Asking, mayBeKept: boolean): void | Promise<void> {
  if (arriving.size > 0) arriving.delete(key);
  if (mayBeKept) return store.delete(origin, key);
}

/** Passes on the app's answer, and keeps it if it is immutable and ends whole. */
export function keepAnswer(response: Response, asking: Asking): Response {
  const seconds = response.headers.get(STORABLE_HEADER);
  if (seconds === null) return response;
  const { store, ctx, origin, key } = asking;
  const headers = pairsOf(response.headers).filter(([name]) => name !== STORABLE_HEADER);
  const length = headerOf(headers, "content-length");
  const fits = !(Number(length) > MAX_ENTRY_BYTES) && key.length <= MAX_KEY_LENGTH;
  if (!response.body || !fits || !(Number(seconds) > 0)) return new Response(response.body, responseInit(200, headers));

  const storedAt = Date.now();
  const freshUntil = storedAt + Number(seconds) * 1000;
  const about: ImmutableAnswer = { headers, variant: variantOf(headers, asking), storedAt, freshUntil };
  const gathering = new Gathering();
  const ticket = Symbol();
  arriving.set(key, ticket);
  async function* passOn(body: ReadableStream): AsyncGenerator<Uint8Array> {
    try {
      for await (const chunk of chunksOf(body)) {
        gathering.add(chunk);
        yield chunk;
      }
      if (arriving.get(key) === ticket)
        ctx.waitUntil(gathering.finish((whole) => store.put(origin, key, about, whole)));
    } finally {
      gathering.giveUp();
      if (arriving.get(key) === ticket) arriving.delete(key);
    }
  }
  return new Response(bodyOf(passOn(response.body), length), responseInit(200, headers));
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
  // A Response copies the bytes that it is given, and holds them for as long as its reader takes.
  if (body.length > 2 * PIECE_BYTES) return bodyOf(slicesOnLoan(body, loan), String(body.length));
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
