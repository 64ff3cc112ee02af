import type { List, PageQuery } from "../core/api/types.ts";
import { USER_AGENT } from "../core/version.ts";

export interface ClientOptions {
  /** The API's base URL, such as `https://api.preview.example.com`. */
  url: string;
  /** The admin token, an API key or a connector token. The guest API needs none. */
  token?: string | undefined;
  /** Replaces the global `fetch`, for instance with a service binding's. */
  fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
  /** How long to wait for an answer to begin. 30 s by default. */
  timeoutMs?: number | undefined;
}

/** A refusal from the gateway, or with status 0 and code `unreachable`, no answer at all. */
export class PortholeApiError extends Error {
  readonly status: number;
  readonly code: string;

  constructor(status: number, code: string, message: string) {
    super(message);
    this.name = "PortholeApiError";
    this.status = status;
    this.code = code;
  }
}

/** A template tag that keeps each value one path segment. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  // URL parsers would resolve these, and the request would reach another endpoint.
  if (values.some((value) => /^\.{0,2}$/.test(`${value}`))) throw new TypeError("An ID cannot be empty, . or ..");
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/** Walks all the pages of a list: `for await (const item of everyItem((page) => client.previews.list(page)))`. */
export async function* everyItem<T>(list: (page: PageQuery) => Promise<List<T>>): AsyncGenerator<T> {
  let cursor: string | undefined;
  do {
    const { items, nextCursor } = await list({ limit: 200, cursor });
    yield* items;
    cursor = nextCursor ?? undefined;
  } while (cursor);
}

/** The same as an array, of the first `most`. */
export async function allOf<T>(list: (page: PageQuery) => Promise<List<T>>, most = Infinity): Promise<T[]> {
  const items: T[] = [];
  for await (const item of everyItem(list)) if (items.push(item) >= most) break;
  return items;
}

/** Sends API requests and turns refusals into errors. */
export class Transport {
  readonly #options: ClientOptions;
  readonly #base: string;

  constructor(options: ClientOptions) {
    const url = URL.canParse(options.url) ? new URL(options.url) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
      throw new TypeError("The Porthole URL must be an http(s) URL without a user name or password.");
    }
    // fetch would quote a malformed header value in its error.
    if (/[^ -~]/.test(options.token ?? "")) throw new TypeError("The Porthole token must be printable ASCII.");
    this.#options = options;
    this.#base = url.origin + url.pathname.replace(/\/+$/, "");
  }

  /** `heldMs` is how long the server has been asked to hold the call, which the timeout does not count. */
  async get<T>(path: string, query?: object, heldMs = 0): Promise<T> {
    return this.read(await this.send("GET", path, null, query, heldMs));
  }

  async json<T>(method: string, path: string, body?: unknown, query?: object): Promise<T> {
    return this.read(await this.send(method, path, body === undefined ? null : JSON.stringify(body), query));
  }

  async read<T>(response: Response): Promise<T> {
    try {
      return (await response.json()) as T;
    } catch {
      throw new PortholeApiError(response.status, "bad_response", `${this.#base} did not answer with JSON.`);
    }
  }

  async send(
    method: string,
    path: string,
    body: string | Blob | null,
    query: object = {},
    heldMs = 0,
  ): Promise<Response> {
    const { token, timeoutMs = 30_000, fetch: send = (url, init) => fetch(url, init) } = this.#options;
    const pairs = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, `${value}`]]));
    const url = this.#base + path + (pairs.length > 0 ? `?${new URLSearchParams(pairs as [string, string][])}` : "");
    const headers: Record<string, string> = { accept: "application/json" };
    // A browser sends its own, and a Worker none.
    if (!("document" in globalThis)) headers["user-agent"] = USER_AGENT;
    if (token) headers.authorization = `Bearer ${token}`;
    if (body !== null) headers["content-type"] = "application/json";

    const abort = new AbortController();
    const timer = setTimeout(() => abort.abort(), timeoutMs + heldMs);
    let response: Response;
    try {
      response = await send(url, { method, headers, body, redirect: "manual", signal: abort.signal });
    } catch (error) {
      const { cause, code, message } = error as { cause?: { code?: string }; code?: string; message?: string };
      const why = abort.signal.aborted ? `no answer within ${timeoutMs / 1000} s` : (cause?.code ?? code ?? message);
      throw new PortholeApiError(0, "unreachable", `Cannot reach ${this.#base}: ${why}.`);
    } finally {
      clearTimeout(timer);
    }
    if (response.ok) return response;
    throw refusalOf(response.status, await response.text().catch(() => ""), this.#base);
  }
}

export function refusalOf(status: number, body: string, base: string): PortholeApiError {
  try {
    const { code, message } = JSON.parse(body).error;
    if (typeof code === "string" && typeof message === "string") return new PortholeApiError(status, code, message);
  } catch {
    // Not the gateway's own answer: said below.
  }
  const hint = status >= 300 && status < 400 ? "It redirects; does the URL need https?" : "Is it Porthole's API?";
  return new PortholeApiError(status, "bad_response", `${base} answered ${status}. ${hint}`);
}
