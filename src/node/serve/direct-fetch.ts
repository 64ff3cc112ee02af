import { backoff, sleep } from "../../core/time/deadline.ts";
import { nodeFetch } from "../io/net.ts";

const TIMEOUT_MS = 10_000;
const ATTEMPTS = 8;
/** With jitter, a pause is at least half of this. R2 takes one write a second to a key, and answers 429 to more. */
const PAUSE_MS = 2000;
/** "Try again", in one store or another. 409 is S3's answer to two conditional writes at once. */
const TRANSIENT_STATUSES = [409, 429, 500, 502, 503, 504];

/** What a service that is starting, or whose name is not yet published, fails with. A bad certificate is not among them. */
const TRANSIENT_CODES = /^E(?:CONNREFUSED|CONNRESET|PIPE|TIMEDOUT|HOSTUNREACH|NETUNREACH|NOTFOUND|AI_AGAIN)$/;

/** A failure that may pass by itself. */
export class TransientError extends Error {}

export interface Answer {
  status: number;
  text: string;
  etag: string | undefined;
}

/** Calls the bucket or its credentials endpoint as workerd will, through no proxy. A busy service is asked again. */
export async function fetchDirectly(url: string, init: RequestInit): Promise<Answer> {
  for (let attempt = 1; ; attempt++) {
    const answer = await fetchOnce(url, init);
    if (attempt === ATTEMPTS || !isBusy(answer)) return answer;
    await sleep(backoff(0, PAUSE_MS, PAUSE_MS));
  }
}

export function isBusy({ status }: Answer): boolean {
  return TRANSIENT_STATUSES.includes(status);
}

async function fetchOnce(url: string, init: RequestInit): Promise<Answer> {
  const headers = new Headers(init.headers);
  // MinIO drops a connection after it refuses a write, and would reset the next request on it.
  headers.set("connection", "close");
  try {
    const response = await nodeFetch(url, { ...init, headers, signal: AbortSignal.timeout(TIMEOUT_MS) }, true);
    return { status: response.status, text: await response.text(), etag: response.headers.get("etag") ?? undefined };
  } catch (error) {
    const { code, name } = error as NodeJS.ErrnoException;
    const isSilent = name === "AbortError";
    const message = `${new URL(url).origin} cannot be reached (${isSilent ? "no answer" : code})`;
    throw isSilent || TRANSIENT_CODES.test(code ?? "") ? new TransientError(message) : new Error(message);
  }
}
